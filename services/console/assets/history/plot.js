// One chart of a report, on uPlot.

import uPlot from "../vendor/uplot/uPlot.esm.js";

/**
 * @typedef {{at: string, min: number | string, mean: number | string, max: number | string, gap?: boolean}} Bucket
 * @typedef {{point: string, title: string, points: Bucket[]}} Line
 * @typedef {{title: string, unit: string | null, levels: boolean, lines: Line[]}} Chart
 * @typedef {[number, number]} Span From and to, in milliseconds since 1970.
 */

/** The PDF has the same. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#7b52c7", "#777777"];
const GRID = { stroke: "#8a979e33", width: 1 };
const HOUR = 3_600_000;
const NUMBER = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 6, useGrouping: false });

/** Times, means, maxima and minima. uPlot leaves a gap at a null. @param {Line} line */
function columnsOf({ points }) {
  const rows = points.flatMap(({ at, min, mean, max, gap }) => {
    const row = [Date.parse(at), ...[mean, max, min].map((it) => (typeof it === "number" ? it : null))];
    return gap ? [[Date.parse(at) - 1, null, null, null], row] : [row];
  });
  return /** @type {uPlot.AlignedData} */ ([0, 1, 2, 3].map((column) => rows.map((row) => row[column])));
}

/** A reading between two gaps has no line to be on. @param {uPlot} chart @param {number} series */
function lonely({ data }, series) {
  const known = [...data[series].keys()].filter((index) => data[series][index] !== undefined);
  const isNull = (/** @type {number} */ place) => data[series][known[place]] == null;
  return known.filter((_, place) => !isNull(place) && isNull(place - 1) && isNull(place + 1));
}

/** @param {Line} line @param {string} colour @param {boolean} levels @returns {uPlot.Series[]} */
function seriesOf({ title }, colour, levels) {
  const paths = levels ? uPlot.paths.stepped?.({ align: 1 }) : undefined;
  const edge = { paths, width: 0, class: "edge", points: { show: false } };
  const points = { show: false, filter: lonely, size: 5, fill: colour };
  return [
    {
      label: title,
      stroke: colour,
      width: 1.5,
      paths,
      points,
      value: (_, it) => (it == null ? "" : NUMBER.format(it)),
    },
    edge,
    edge,
  ];
}

/** @param {string} timeZone @param {Intl.DateTimeFormatOptions} options */
function clock(timeZone, options) {
  return new Intl.DateTimeFormat(undefined, { timeZone, ...options });
}

/** @param {number} step In milliseconds. @returns {Intl.DateTimeFormatOptions} */
function tickFormat(step) {
  if (step >= 28 * 24 * HOUR) return { month: "short", year: "numeric" };
  if (step >= 24 * HOUR) return { day: "numeric", month: "short" };
  return {
    weekday: step >= 3 * HOUR ? "short" : undefined,
    hour: "2-digit",
    minute: "2-digit",
    second: step < 60_000 ? "2-digit" : undefined,
    hourCycle: "h23",
  };
}

/**
 * Gives the function that shows data.
 * @param {HTMLElement} frame
 * @param {Chart} chart
 * @param {string} timeZone
 * @param {(span: Span) => void} [zoom]
 */
export function plot(frame, { lines, levels }, timeZone, zoom) {
  /** @type {Span} */
  let shown = [0, 1];
  const size = () => ({ width: frame.clientWidth, height: levels ? 120 : 240 });
  const axis = { stroke: () => getComputedStyle(frame).color, grid: GRID, ticks: GRID };
  const exact = clock(timeZone, { dateStyle: "medium", timeStyle: "medium" });
  /** @type {uPlot.Options} */
  const options = {
    ...size(),
    ms: 1,
    tzDate: (at) => uPlot.tzDate(new Date(at), timeZone),
    scales: { x: { range: () => shown }, y: levels ? { range: [-0.1, 1.1] } : {} },
    axes: [
      {
        ...axis,
        size: 32,
        space: 90,
        values: (_, ticks, __, ___, step) => ticks.map(clock(timeZone, tickFormat(step)).format),
      },
      { ...axis, size: 60, splits: levels ? [0, 1] : undefined, values: (_, ticks) => ticks.map(NUMBER.format) },
    ],
    series: [
      { label: "Time", class: "time", value: (_, at) => (at == null ? "" : exact.format(at)) },
      ...lines.flatMap((line, index) => seriesOf(line, COLOURS[index], levels)),
    ],
    bands: lines.map((_, index) => ({ series: [3 * index + 2, 3 * index + 3], fill: `${COLOURS[index]}38` })),
    cursor: {
      y: false,
      points: { show: false },
      hover: { prox: 20, skip: [undefined] },
      drag: { x: Boolean(zoom), setScale: false },
    },
    hooks: {
      setSeries: [
        (it, index, { show }) => {
          if (index && index % 3 === 1) for (const edge of [1, 2]) it.setSeries(index + edge, { show }, false);
        },
      ],
      setSelect: [
        (it) => {
          const { left, width } = it.select;
          it.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
          if (width > 4) zoom?.([it.posToVal(left, "x"), it.posToVal(left + width, "x")]);
        },
      ],
    },
  };
  const drawn = new uPlot(options, [[]], frame);
  new ResizeObserver(() => drawn.setSize(size())).observe(frame);
  return (/** @type {Chart} */ chart, /** @type {Span} */ span) => {
    shown = span;
    frame.classList.toggle(
      "blank",
      chart.lines.every(({ points }) => points.every(({ mean }) => typeof mean !== "number")),
    );
    drawn.setData(
      uPlot.join(
        chart.lines.map(columnsOf),
        chart.lines.map(() => [2, 2, 2, 2]),
      ),
    );
  };
}
