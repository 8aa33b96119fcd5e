// Numbers shown to as many digits as their errors justify.

const LOCALE = "en-US"; // The form takes decimal points, so the results show them too.

function decimals(value, error) {
  const scale = error > 1e-12 * Math.abs(value) ? error : 1e-6 * Math.abs(value);
  return scale ? Math.min(Math.max(1 - Math.floor(Math.log10(scale)), 0), 15) : 0;
}

/** The price and its interval, which is rounded outwards. */
export function bracket({ price, interval: [low, high] }) {
  const places = decimals(price, (high - low) / 2);
  const scale = 10 ** places;
  const ends = high > low ? [Math.floor(low * scale) / scale, Math.ceil(high * scale) / scale] : [low, high];
  return [price, ...ends].map((number) => number.toFixed(places));
}

/** A value and its standard error, as two texts. */
export function withError(value, error) {
  const places = decimals(value, error);
  return [value.toFixed(places).replace(/^-(?=[0.]+$)/, ""), error ? error.toFixed(places) : ""];
}

/** The same as one text; one line for each asset. */
export function estimate({ value, std_error }) {
  const errors = [std_error].flat();
  const line = (each, index) => withError(each, errors[index]).filter(Boolean).join(" ± ");
  return [value].flat().map(line).join("\n");
}

export const intervalName = (confidence) => (confidence ? `${significant(100 * confidence, 6)}% interval` : "Interval");

export const percent = (number, digits = 3) => `${significant(100 * number, digits)}%`;

export const several = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export const significant = (number, digits = 2) => number.toLocaleString(LOCALE, { maximumSignificantDigits: digits });

export const count = (number) => number.toLocaleString(LOCALE);

export const words = (name) => name.replaceAll("_", " ");

export const title = (name) => name[0].toUpperCase() + words(name.slice(1));
