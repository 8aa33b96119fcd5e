// The plots, drawn by uPlot.

/* global uPlot */
import { byId } from "./dom.js";
import { percent, several, significant } from "./format.js";
import { payoff } from "./note.js";

const HEIGHT = 215;
const LETTER = 7.5; // Pixels, to leave an axis room for its longest number.
const dark = matchMedia("(prefers-color-scheme: dark)");
const palette = () =>
  dark.matches
    ? { accent: "#5cc7b5", other: "#f0a868", band: "#5cc7b540", text: "#a0adb0", grid: "#333d41" }
    : { accent: "#17695d", other: "#b4530f", band: "#17695d2b", text: "#586569", grid: "#e8ebe9" };
const digits = (number) => (number === null ? "–" : significant(number, 8));
const share = (number) => (number === null ? "–" : percent(number, 4));

class Plot {
  #chart = null;
  #last = null;

  constructor(id) {
    this.figure = byId(id);
    new ResizeObserver(() => this.#chart?.setSize(this.#size())).observe(this.figure);
    dark.addEventListener("change", () => this.#last && this.draw(...this.#last));
  }

  #size() {
    return { width: Math.max(this.figure.firstElementChild.clientWidth, 100), height: HEIGHT };
  }

  clear() {
    this.#chart?.destroy();
    this.#chart = this.#last = null;
    this.figure.hidden = true;
  }

  /** `describe` takes the palette and gives the series. `summary` is for screen readers. */
  draw(data, describe, summary) {
    this.#chart?.destroy();
    this.#last = [data, describe, summary];
    this.figure.hidden = false;
    const colours = palette();
    const {
      x,
      series,
      format = digits,
      across = digits,
      fromZero = true,
      floor,
      bands,
      hooks = {},
    } = describe(colours);
    const line = { stroke: colours.grid, width: 1 };
    const axis = { stroke: colours.text, grid: line, ticks: line, labelFont: "12px system-ui" };
    const room = (_, labels) => 22 + LETTER * Math.max(1, ...(labels ?? []).map((each) => each.length));
    const options = {
      ...this.#size(),
      bands,
      hooks,
      cursor: { drag: { x: false, y: false }, y: false },
      scales: {
        x: { time: false, range: (_, least, most) => (fromZero ? [0, 1.06 * most || 1] : span(least, most)) },
        y: { range: (_, least, most) => span(floor ?? least, most, floor) },
      },
      axes: [
        { ...axis, label: x, labelSize: 16, size: 30, values: (_, ticks) => ticks.map(across) },
        { ...axis, size: room, values: (_, ticks) => ticks.map(format) },
      ],
      series: [
        { label: x, value: (_, value) => (value === null ? "–" : across(Number(value.toPrecision(5)))) },
        ...series.map((each) => ({ stroke: colours.accent, value: (_, value) => format(value), ...each })),
      ],
    };
    this.#chart = new uPlot(options, data, this.figure);
    Object.assign(this.#chart.ctx.canvas, { role: "img", ariaLabel: summary });
  }
}

/** uPlot's own rounding of a range would flatten an interval that is a millionth of its price. */
function span(least, most, floor) {
  const margin = 0.08 * (most - least) || 0.01 * Math.abs(most) || 1;
  return [floor ?? least - margin, most + margin];
}

const NAMES = ["convergence", "probability", "boundary", "payoff", "smile"];
const plots = Object.fromEntries(NAMES.map((id) => [id, new Plot(id)]));

export function clearPlots() {
  for (const plot of Object.values(plots)) plot.clear();
}

/** Each of `estimates` is `{seconds, price, interval}`. One alone shows no convergence. */
export function plotConvergence(estimates) {
  if (estimates.length < 2) return;
  const column = (read) => estimates.map(read);
  const data = [
    column((each) => each.seconds),
    column((each) => each.interval[1]),
    column((each) => each.price),
    column((each) => each.interval[0]),
  ];
  const describe = ({ accent, band }) => {
    const end = { width: 1, dash: [4, 3], points: { show: true, size: 5 } };
    const price = { label: "Price", width: 2, points: { show: true, size: 7, fill: accent } };
    return {
      x: "Seconds",
      series: [{ label: "High", ...end }, price, { label: "Low", ...end }],
      bands: [{ series: [1, 3], fill: band }],
      hooks: { drawAxes: [(chart) => drawIntervals(chart, accent)] },
    };
  };
  const widths = [estimates[0], estimates.at(-1)].map(({ interval: [low, high] }) => significant(high - low));
  const summary = `${estimates.length} estimates. The interval's width went from ${widths.join(" to ")}.`;
  plots.convergence.draw(data, describe, summary);
}

/** A bar for each interval. */
function drawIntervals(chart, colour) {
  const [seconds, highs, , lows] = chart.data;
  chart.ctx.save();
  chart.ctx.fillStyle = colour;
  seconds.forEach((time, index) => {
    const [top, bottom] = [highs[index], lows[index]].map((end) => chart.valToPos(end, "y", true));
    const x = chart.valToPos(time, "x", true);
    chart.ctx.fillRect(x - devicePixelRatio / 2, top, devicePixelRatio, bottom - top);
  });
  chart.ctx.restore();
}

/** `caption` is for the chances, and `level` says what the boundary is a level of. */
export function plotExercise({ times, probability, boundary }, caption, level) {
  if (!times.length) return;
  plots.probability.figure.firstElementChild.textContent = caption;
  const paths = uPlot.paths.bars({ size: [0.7, 28] });
  const bars = ({ accent }) => ({
    x: "Years",
    series: [{ label: "Chance", fill: accent, width: 0, paths, points: { show: false } }],
    format: share,
    floor: 0,
  });
  const total = percent(probability.reduce((sum, each) => sum + each));
  plots.probability.draw([times, probability], bars, `${total} in all, over ${several(times.length, "date")}.`);

  const levels = boundary?.filter((each) => each !== null) ?? [];
  if (!levels.length) return;
  const curve = () => ({ x: "Years", series: [{ label: "Exercise begins at", width: 2 }] });
  const ends = [levels[0], levels.at(-1)].map((each) => significant(each, 4));
  plots.boundary.figure.firstElementChild.textContent = `Exercise boundary, as a ${level}`;
  plots.boundary.draw([times, boundary], curve, `It runs from ${ends.join(" to ")}.`);
}

export function plotPayoff(note) {
  const { performances, lines } = payoff(note);
  const describe = ({ accent, other }) => ({
    x: "Final performance",
    series: lines.map(({ label }, index) => ({
      label,
      width: 2,
      pxAlign: false,
      points: { show: false },
      ...(index ? { stroke: other, dash: [6, 4] } : { stroke: accent }),
    })),
    format: (amount) => (amount === null ? "–" : significant(amount, 6)),
    across: share,
    floor: 0,
  });
  const ends = ({ label, amounts }) => {
    const places = [amounts.findIndex((each) => each !== null), amounts.length - 1];
    const point = (index) => `${significant(amounts[index], 6)} at ${share(performances[index])}`;
    return `${label}: from ${places.map(point).join(" to ")}.`;
  };
  plots.payoff.draw([performances, ...lines.map(({ amounts }) => amounts)], describe, lines.map(ends).join(" "));
}

/** One expiry at a time, beginning with that nearest to the trade's maturity. */
export function plotSmiles(smiles, maturity) {
  if (!smiles.length) return;
  const chooser = byId("smile-expiry");
  const name = ({ asset, time }) =>
    `${asset ? `${asset}, ` : ""}${significant(time, 4)} ${time === 1 ? "year" : "years"}`;
  chooser.replaceChildren(...smiles.map((smile) => new Option(name(smile))));
  const distances = smiles.map(({ time }) => Math.abs(time - maturity));
  chooser.selectedIndex = distances.indexOf(Math.min(...distances));
  chooser.onchange = () => {
    const { strikes, quoted, fitted } = smiles[chooser.selectedIndex];
    const describe = ({ other }) => ({
      x: "Strike",
      series: [
        { label: "Fitted", width: 2, paths: uPlot.paths.spline(), points: { show: strikes.length === 1, size: 12 } },
        { label: "Quoted", stroke: other, paths: () => null, points: { show: true, size: 7, fill: other } },
      ],
      format: share,
      fromZero: false,
    });
    const worst = Math.max(...fitted.map((each, index) => Math.abs(each - quoted[index])));
    const summary = `${several(strikes.length, "quote")}. The furthest is ${significant(100 * worst)} points from the fit.`;
    plots.smile.draw([strikes, fitted, quoted], describe, summary);
  };
  chooser.onchange();
}
