// Adds highlighting, completion and running without a reload to the query form, which works without any of it.

/** @typedef {[name: string, namespace: string]} Prefix */
/** @typedef {{ text: string, declaration?: string }} Suggestion */

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {{ base: string, prefixes: Prefix[], classes: string[], properties: string[] }} */
const vocabulary = JSON.parse(byId("vocabulary").innerText);
const form = /** @type {HTMLFormElement} */ (byId("editor"));
const input = /** @type {HTMLTextAreaElement} */ (byId("query"));
const results = byId("results");

const KEYWORDS = `SELECT CONSTRUCT DESCRIBE ASK WHERE PREFIX BASE FROM NAMED DISTINCT REDUCED OPTIONAL UNION MINUS GRAPH
  SERVICE FILTER BIND VALUES UNDEF AS EXISTS NOT IN GROUP ORDER BY HAVING ASC DESC LIMIT OFFSET COUNT SUM AVG MIN MAX
  SAMPLE GROUP_CONCAT SEPARATOR BOUND COALESCE IF STR LANG LANGMATCHES DATATYPE IRI BNODE STRDT STRLANG STRLEN SUBSTR
  UCASE LCASE CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER CONCAT REGEX REPLACE ENCODE_FOR_URI ABS ROUND CEIL FLOOR
  YEAR MONTH DAY HOURS MINUTES SECONDS NOW isIRI isBlank isLiteral isNumeric sameTerm`.split(/\s+/);
const MOST_SUGGESTIONS = 10;
// A longer address would be refused by many proxies.
const MOST_ADDRESS_LENGTH = 7000;

/** @param {string} name @param {Partial<HTMLElement>} properties */
function element(name, properties) {
  return Object.assign(document.createElement(name), properties);
}

// Highlighting: coloured text lies exactly behind the text area, whose own text is transparent.

const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/u,
    /(?<literal>"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|\d+(?:\.\d+)?|@[A-Za-z-]+)/u,
    /(?<variable>[?$][\p{L}\p{N}_]+)/u,
    /(?<name><[^\s<>"{}|^`]*>|(?:\p{L}[\p{L}\p{N}_-]*)?:(?:[\p{L}\p{N}_:%.\\~-]*[\p{L}\p{N}_])?)/u,
    /(?<keyword>[A-Za-z_]\w*)/u,
    /\s+|[^]/u,
  ]
    .map((part) => part.source)
    .join("|"),
  "gu",
);
const backdrop = element("pre", { ariaHidden: "true" });
input.before(backdrop);

function highlight(wrongAt = -1) {
  const pieces = document.createDocumentFragment();
  for (const token of input.value.matchAll(TOKEN)) {
    const kind = Object.entries(token.groups ?? {}).find(([, text]) => text !== undefined)?.[0] ?? "";
    const isWrong = token.index <= wrongAt && wrongAt < token.index + token[0].length;
    pieces.append(element("span", { className: isWrong ? `${kind} wrong` : kind, textContent: token[0] }));
  }
  // The blanks let the backdrop scroll as far as the text area, which has scroll bars.
  backdrop.replaceChildren(pieces, "   \n\n");
  followScroll();
}

function followScroll() {
  backdrop.scrollTo(input.scrollLeft, input.scrollTop);
}

function markError() {
  const failure = results.querySelector(".failure");
  const [line, column] = ["data-line", "data-column"].map((name) => Number(failure?.getAttribute(name)));
  if (!line) return highlight();
  const lines = input.value.split("\n").slice(0, line);
  // The server counts characters, and the text area UTF-16 units.
  const offset = [...lines.slice(0, -1), [...(lines.at(-1) ?? "")].slice(0, column - 1).join("")].join("\n").length;
  highlight(offset);
  input.setSelectionRange(offset, offset);
}

// Completion.

const list = element("ul", {
  id: "suggestions",
  className: "suggestions",
  role: "listbox",
  ariaLabel: "Suggestions",
  hidden: true,
});
input.after(list);
input.setAttribute("aria-autocomplete", "list");
input.setAttribute("aria-controls", list.id);
/** @type {Suggestion[]} */
let suggestions = [];
let chosen = 0;

/** @returns {Prefix[]} */
function declaredPrefixes() {
  const declarations = [...input.value.matchAll(/PREFIX\s+([^\s:]*):\s*<([^>]*)>/giu)];
  return declarations.map(([, name, iri]) => [name, iri.includes(":") ? iri : vocabulary.base + iri]);
}

/**
 * How to write an IRI, and the declaration that this needs, if the query lacks it.
 * @param {string} iri @param {Prefix[]} declared @returns {Suggestion}
 */
function spelling(iri, declared) {
  const free = vocabulary.prefixes.filter(([name]) => declared.every(([taken]) => taken !== name));
  /** @param {Prefix} prefix */
  const fits = ([, namespace]) => iri.startsWith(namespace) && /^[\p{L}\p{N}_]*$/u.test(iri.slice(namespace.length));
  const prefix = declared.find(fits) ?? free.find(fits);
  if (!prefix) return { text: `<${iri.startsWith(vocabulary.base) ? iri.slice(vocabulary.base.length) : iri}>` };
  const declaration = declared.includes(prefix) ? "" : `PREFIX ${prefix[0]}: <${prefix[1]}>\n`;
  return { text: `${prefix[0]}:${iri.slice(prefix[1].length)}`, declaration };
}

/** @param {string} before @param {string} word @returns {Suggestion[]} */
function candidates(before, word) {
  if (/^[?$]/.test(word)) return [...new Set(input.value.match(/[?$][\p{L}\p{N}_]+/gu))].map((text) => ({ text }));
  if (/PREFIX\s+$/i.test(before)) return vocabulary.prefixes.map(([name, iri]) => ({ text: `${name}: <${iri}>` }));
  const declared = declaredPrefixes();
  const spelt = (/** @type {string[]} */ iris) => iris.map((iri) => spelling(iri, declared));
  if (/(\sa|rdf:type)\s+$/.test(before)) return spelt(vocabulary.classes);
  const prefixes = spelt(vocabulary.prefixes.map(([, iri]) => iri));
  return [
    ...KEYWORDS.map((text) => ({ text })),
    ...spelt(vocabulary.properties),
    ...spelt(vocabulary.classes),
    ...prefixes,
  ];
}

function wordAtCaret() {
  return input.value.slice(0, input.selectionStart).match(/[?$<]?[\p{L}\p{N}_:#~-]*$/u)?.[0] ?? "";
}

/** @param {boolean} asked */
function suggest(asked) {
  const word = wordAtCaret();
  const before = input.value.slice(0, input.selectionStart - word.length);
  const token = [...before.concat(word).matchAll(TOKEN)].at(-1)?.groups;
  const isText = !word.startsWith("<") && (token?.comment || token?.literal);
  const lower = word.toLowerCase();
  const rank = (/** @type {Suggestion} */ { text }) => {
    if (text.toLowerCase().startsWith(lower)) return 0;
    return text.toLowerCase().includes(lower) && text.includes(":") ? 1 : 2;
  };
  const found = isText || (!asked && word.length < 2) ? [] : candidates(before, word);
  const isComplete = !asked && !/^[?$]|:$/.test(word) && found.some(({ text }) => text.toLowerCase() === lower);
  suggestions = found
    .filter((each) => !isComplete && each.text !== word && rank(each) < 2)
    .sort((a, b) => rank(a) - rank(b));
  suggestions.length = Math.min(suggestions.length, MOST_SUGGESTIONS);
  list.replaceChildren(
    ...suggestions.map(({ text }, place) =>
      element("li", { id: `suggestion-${place}`, role: "option", textContent: text }),
    ),
  );
  const lines = before.split("\n");
  list.style.top = `calc(0.9rem + ${lines.length} * 1.35rem - ${input.scrollTop}px)`;
  list.style.left = `clamp(0rem, 0.3rem + ${lines[lines.length - 1].length * 1.06}ch - ${input.scrollLeft}px, 100% - 16rem)`;
  choose(0);
}

/** @param {number} place */
function choose(place) {
  list.hidden = suggestions.length === 0;
  chosen = (place + suggestions.length) % suggestions.length;
  [...list.children].forEach((item, own) => (item.ariaSelected = String(own === chosen)));
  if (list.hidden) input.removeAttribute("aria-activedescendant");
  else input.setAttribute("aria-activedescendant", `suggestion-${chosen}`);
}

function closeSuggestions() {
  suggestions = [];
  choose(0);
}

/**
 * Goes through the browser's own editing, so that undo keeps working.
 * @param {number} start @param {number} end @param {string} text
 */
function replaceRange(start, end, text) {
  input.focus();
  input.setSelectionRange(start, end);
  if (!document.execCommand("insertText", false, text)) input.setRangeText(text, start, end, "end");
}

/** @param {Suggestion} suggestion */
function accept({ text, declaration = "" }) {
  const start = input.selectionStart - wordAtCaret().length;
  replaceRange(start, input.selectionStart, text);
  if (declaration) replaceRange(0, 0, declaration);
  const caret = declaration.length + start + text.length;
  input.setSelectionRange(caret, caret);
  highlight();
  closeSuggestions();
}

// Running: the server renders the results, and they take the old ones' place.

/** @type {AbortController | undefined} */
let running;

async function run() {
  running?.abort();
  running = new AbortController();
  closeSuggestions();
  results.ariaBusy = "true";
  const address = new URL(form.action);
  address.searchParams.set("query", input.value);
  history.replaceState(null, "", address.href.length < MOST_ADDRESS_LENGTH ? address : form.action);
  try {
    const body = new URLSearchParams({ query: input.value });
    const response = await fetch(form.action, {
      method: "POST",
      body,
      headers: { Accept: "text/html" },
      signal: running.signal,
    });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const shown = page.getElementById("results");
    if (!shown)
      throw new Error(
        page.querySelector(".lead")?.textContent ?? `The server answered with status ${response.status}.`,
      );
    results.replaceChildren(...shown.childNodes);
  } catch (caught) {
    const error = /** @type {Error} */ (caught);
    if (error.name === "AbortError") return;
    results.replaceChildren(element("p", { className: "failure", role: "alert", textContent: error.message }));
  }
  results.ariaBusy = "false";
  markError();
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  /** @type {Record<string, (() => void) | undefined>} */
  const withControl = { Enter: () => form.requestSubmit(), " ": () => suggest(true) };
  /** @type {typeof withControl} */
  const whileSuggesting = {
    ArrowDown: () => choose(chosen + 1),
    ArrowUp: () => choose(chosen - 1),
    Enter: () => accept(suggestions[chosen]),
    Tab: () => accept(suggestions[chosen]),
    Escape: closeSuggestions,
  };
  const action = event.ctrlKey || event.metaKey ? withControl[event.key] : !list.hidden && whileSuggesting[event.key];
  if (action && !event.isComposing) {
    event.preventDefault();
    action();
  } else if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key)) {
    closeSuggestions();
  }
}

input.addEventListener("keydown", onKey);
input.addEventListener("scroll", followScroll);
input.addEventListener("blur", closeSuggestions);
input.addEventListener("click", closeSuggestions);
input.addEventListener("input", () => {
  highlight();
  suggest(false);
});
list.addEventListener("mousedown", (event) => {
  event.preventDefault();
  const suggestion = suggestions[[...list.children].findIndex((item) => item === event.target)];
  if (suggestion) accept(suggestion);
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
for (const example of document.querySelectorAll("[data-query]")) {
  example.addEventListener("click", (event) => {
    event.preventDefault();
    replaceRange(0, input.value.length, example.getAttribute("data-query") ?? "");
    run();
  });
}
byId("hint").hidden = false;
markError();
