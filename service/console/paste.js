// Cells copied from a spreadsheet, rewritten as the service takes them.

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const NUMERALS = {
  point: /^([-+]?)([1-9]\d{0,2}(?:[,' ]\d{3})+|\d*)(?:\.(\d+))?(e[-+]?\d+)? ?(%?)$/i,
  comma: /^([-+]?)([1-9]\d{0,2}(?:[.' ]\d{3})+|\d*)(?:,(\d+))?(e[-+]?\d+)? ?(%?)$/i,
};
const OTHER_WORDS = {
  time: "date exdate paymentdate expiry maturity tenor term years",
  maturity: "expiry expiration expirydate date tenor time",
  amount: "dividend coupon cash",
  volatility: "vol iv impliedvol impliedvolatility",
  normal_volatility: "vol volatility normalvol",
  value: "vol volatility sigma",
  zero_rate: "rate zero yield",
  discount_factor: "df discount",
  dividend_yield: "yield divyield",
  name: "asset ticker underlying",
  spot: "price last",
  type: "model",
};

/** Rows of cells. A cell in double quotes may hold the delimiter, a line break or a doubled quote. */
export function splitCells(text, delimiter) {
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${delimiter}\\r\\n]*))(${delimiter}|\\r\\n?|\\n|$)`, "g");
  const rows = [[]];
  for (const [, quoted, bare, end] of text.replace(/[\r\n]+$/, "").matchAll(cell)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? bare);
    if (!end) break;
    if (end !== delimiter) rows.push([]);
  }
  return rows;
}

/** The rows in pasted text, or null if it is one cell and so may be pasted as usual. */
export function pastedRows(text) {
  if (!/[\t\r\n]/.test(text.trim()) || /^\s*[[{]/.test(text)) return null;
  const whole = (line) => !line.includes(",") || numeral(line.trim()).size || date(line.trim()).size;
  const parted = text.split(/[\r\n]+/).every((line, index) => whole(line) || (index === 0 && !/\d/.test(line)));
  const delimiter = ["\t", ";"].find((each) => text.includes(each)) ?? (parted ? "\t" : ",");
  const rows = splitCells(text, delimiter).map((row) => row.map((cell) => cell.trim()));
  const width = rows.reduce((most, row) => Math.max(most, row.findLastIndex(Boolean) + 1), 0);
  return rows.filter((row) => row.some(Boolean)).map((row) => row.slice(0, width));
}

/** What a number is with each decimal mark that can read it. */
function numeral(cell) {
  const text = cell
    .normalize("NFKC")
    .replace(/[$€£¥]/, "")
    .replace(/\s/g, " ")
    .replace("\u2212", "-")
    .trim();
  const ways = new Map();
  for (const [way, pattern] of Object.entries(NUMERALS)) {
    const [, sign, whole, decimals, exponent = "", percent] = text.match(pattern) ?? [];
    if (whole || decimals)
      ways.set(way, sign + whole.replace(/\D/g, "") + (decimals ? `.${decimals}` : "") + exponent + percent);
  }
  return ways;
}

/** What a date is in each order that can read it. A year of two digits is in this century. */
function date(cell) {
  const ways = new Map();
  const offer = (way, day, month, year) => {
    if (!(month >= 1 && month <= 12 && day >= 1 && day <= 31)) return;
    const twoDigits = (part) => String(part).padStart(2, "0");
    ways.set(way, `${year.padStart(4, "20")}-${twoDigits(month)}-${twoDigits(day)}`);
  };
  const yearFirst = cell.match(/^(\d{4})([/.])(\d\d?)\2(\d\d?)$/);
  if (yearFirst) for (const way of ["dmy", "mdy"]) offer(way, yearFirst[4], yearFirst[3], yearFirst[1]);
  const [, first, mark, second, year] = cell.match(/^(\w+)([-/. ])(\w+),?\2(\d\d|\d{4})$/) ?? [];
  if (!year) return ways;
  const [monthFirst, monthSecond] = [first, second].map((part) => MONTHS.indexOf(part.slice(0, 3).toLowerCase()) + 1);
  if (monthFirst || monthSecond) {
    for (const way of ["dmy", "mdy"]) offer(way, monthFirst ? second : first, monthFirst || monthSecond, year);
  } else {
    offer("dmy", first, second, year);
    if (mark !== ".") offer("mdy", second, first, year);
  }
  return ways;
}

export const isValue = (cell) => /^[-+.$€£¥\u2212]*\d/.test(cell) || date(cell).size > 0;

/** Numbers get a decimal point, and dates become ISO dates.
 *
 * A cell such as `5,800` or `03/04/2031` follows the clear cells, or else the ways in `stated`. If
 * neither settles it, it stays as it is, for the server to refuse, and is the `doubt`.
 */
export function standardised(rows, stated = []) {
  const readings = rows.map((row) => row.map((cell) => new Map([...numeral(cell), ...date(cell)])));
  const clear = new Set(
    readings
      .flat()
      .filter((ways) => ways.size === 1)
      .flatMap((ways) => [...ways.keys()]),
  );
  let doubt = null;
  const settled = (cell, ways) => {
    if (new Set(ways.values()).size < 2) return [...ways.values()][0] ?? cell;
    const shown = [...ways.keys()].filter((way) => clear.has(way));
    const usual = !shown.length && !cell.includes(",") && ways.has("point") ? "point" : undefined;
    const way = stated.find((each) => ways.has(each)) ?? (shown.length === 1 ? shown[0] : usual);
    if (!way) doubt ??= { cell, ways };
    return ways.get(way) ?? cell;
  };
  const cells = rows.map((row, down) => row.map((cell, across) => settled(cell, readings[down][across])));
  return { cells, doubt };
}

const plain = (text) =>
  text
    .toLowerCase()
    .replace(/\(.*\)|[^a-z]/g, "")
    .replace(/s$/, "");

/** For each header, the index of the column that it names, or -1. A column's own name comes first. */
export function matchHeaders(headers, columns) {
  const own = ({ name, label }) => [name, label];
  const others = ({ name }) => OTHER_WORDS[name.replace(/s$/, "")]?.split(" ") ?? [];
  const places = headers.map(() => -1);
  for (const namesOf of [own, others]) {
    headers.forEach((header, index) => {
      const named = (column, place) => !places.includes(place) && namesOf(column).map(plain).includes(plain(header));
      if (places[index] < 0 && plain(header)) places[index] = columns.findIndex(named);
    });
  }
  return places;
}
