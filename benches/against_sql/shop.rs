//! The benchmark's data: a shop with ten offers for each product.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::{Connection, Database, Engine};

pub const TABLES: [&str; 4] = ["category", "vendor", "product", "offer"];
pub const OFFERS_EACH: i64 = 10;
const ROWS_AT_ONCE: i64 = 1000;

const SCHEMA: &str = "
CREATE TABLE category (id INTEGER PRIMARY KEY, name VARCHAR(40) NOT NULL, parent INTEGER, FOREIGN KEY (parent) REFERENCES category (id));
CREATE TABLE vendor (id INTEGER PRIMARY KEY, name VARCHAR(40) NOT NULL, region INTEGER NOT NULL);
CREATE TABLE product (
  id INTEGER PRIMARY KEY, name VARCHAR(40) NOT NULL, about VARCHAR(400), weight INTEGER, category INTEGER NOT NULL,
  FOREIGN KEY (category) REFERENCES category (id));
CREATE TABLE offer (
  id INTEGER PRIMARY KEY, product INTEGER NOT NULL, vendor INTEGER NOT NULL, cents INTEGER NOT NULL, days INTEGER NOT NULL,
  FOREIGN KEY (product) REFERENCES product (id), FOREIGN KEY (vendor) REFERENCES vendor (id));
CREATE INDEX category_parent ON category (parent);
CREATE INDEX product_category ON product (category);
CREATE INDEX offer_product ON offer (product);
CREATE INDEX offer_vendor ON offer (vendor);";

/// How many categories there are, and how many vendors.
pub fn groups(products: i64) -> i64 {
    (products / 50).max(10)
}

pub fn create(engine: Engine, products: i64) -> Database {
    let (database, groups) = (Database::new(engine, SCHEMA), groups(products));
    let (mut connection, mut random) = (Connection::open(&database.url), StdRng::seed_from_u64(1));
    let mut fill = |table: &str, count: i64, row: &dyn Fn(i64, &mut StdRng) -> String| {
        for first in (1..=count).step_by(ROWS_AT_ONCE as usize) {
            let ids = first..(first + ROWS_AT_ONCE).min(count + 1);
            let rows: Vec<_> = ids.map(|id| format!("({id}, {})", row(id, &mut random))).collect();
            connection.execute(&format!("INSERT INTO {table} VALUES {}", rows.join(", ")));
        }
        connection.execute(&format!("ANALYZE {} {table}", if engine == Engine::MySql { "TABLE" } else { "" }));
    };
    fill("category", groups, &|id, random| {
        format!("'{}', {}", words(random, 2), if id == 1 { "NULL".into() } else { ((id + 2) / 4).to_string() })
    });
    fill("vendor", groups, &|_, random| format!("'{}', {}", words(random, 2), random.random_range(1..=10)));
    fill("product", products, &|_, random| {
        let weight = if random.random() { random.random_range(1..2000).to_string() } else { "NULL".into() };
        format!("'{}', '{}', {weight}, {}", words(random, 3), words(random, 30), random.random_range(1..=groups))
    });
    fill("offer", products * OFFERS_EACH, &|id, random| {
        let [vendor, cents, days] = [groups, 99_999, 9].map(|most| random.random_range(1..=most));
        format!("{}, {vendor}, {cents}, {days}", (id - 1) / OFFERS_EACH + 1)
    });
    if engine == Engine::Postgres {
        connection.execute("VACUUM");
    }
    database
}

fn words(random: &mut StdRng, count: usize) -> String {
    let mut word = || (0..random.random_range(3..10)).map(|_| random.random_range('a'..='z')).collect::<String>();
    (0..count).map(|_| word()).collect::<Vec<_>>().join(" ")
}
