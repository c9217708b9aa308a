// A value over time. The plot stretches to its box, and the labels are HTML so that they keep their size.

import { h } from "./dom.js";
import { clock } from "./format.js";

/** Each point has a `time`, a `value` from 0 to `top`, a `label`, and perhaps `alarming`. */
export function chart(what, points, top) {
  const [start, end] = [points[0].time, points.at(-1).time];
  const x = ({ time }) => (end > start ? (100 * (time - start)) / (end - start) : 50);
  const y = ({ value }) => 100 - (100 * value) / top;
  const line = points.map((point) => `${x(point)},${y(point)}`).join(" ");
  const dot = (point) =>
    h(
      "path.dot",
      { d: `M${x(point)},${y(point)}h0`, class: point.alarming && "bad" },
      h("title", `${clock(point.time)}: ${point.label}`),
    );
  const summary = `${what}. Latest: ${points.at(-1).label}`;
  return h(
    "figure.chart",
    h("div.levels", [top, top / 2, 0].map((level) => h("span", level))),
    h(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": summary },
      h("path.grid", { d: "M0,0H100M0,50H100M0,100H100" }),
      h("polygon", { points: `${x(points[0])},100 ${line} ${x(points.at(-1))},100` }),
      h("polyline", { points: line }),
      points.map(dot),
    ),
    h("div.times", h("span", clock(start)), end > start && h("span", clock(end))),
    h("figcaption", `Latest: ${points.at(-1).label}`),
  );
}
