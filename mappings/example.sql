-- The staff list of ericP's note "Matching Graph Patterns Against Stem Graphs".

CREATE TABLE Employee (
  id       INTEGER PRIMARY KEY,
  lastName TEXT NOT NULL,
  birthday DATE,
  manager  INTEGER REFERENCES Employee (id)
);
CREATE INDEX Employee_manager ON Employee (manager);

-- Someone can have more managers than the one in Employee.
CREATE TABLE Manage (
  manager INTEGER NOT NULL REFERENCES Employee (id),
  manages INTEGER NOT NULL REFERENCES Employee (id),
  PRIMARY KEY (manager, manages)
);
CREATE INDEX Manage_manages ON Manage (manages);

INSERT INTO Employee VALUES
  (18,  'Johnson', '1969-11-08', NULL),
  (19,  'Xu',      '1966-11-08', NULL),
  (253, 'Smith',   '1979-01-18', 18),
  (254, 'Ishita',  '1971-10-31', 253),
  (255, 'Jones',   '1981-03-24', 253);

INSERT INTO Manage VALUES (18, 253), (19, 255), (253, 254), (253, 255);
