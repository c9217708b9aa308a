// A table that sorts, filters and selects. It draws one page of its rows, however many there are.

import { h } from "./dom.js";
import { button } from "./parts.js";
import { redraw, state } from "./state.js";

const PAGE = 25;
const natural = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });
const compare = (one, other) => (typeof one === "string" ? natural.compare(one, other) : one - other);
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const figure = (number) => number.toLocaleString("en");

/**
 * Each column has a `title`, a `kind` for its style, a `cell` of a row, and if it sorts, the value to sort `by`.
 * `text` is what the filter looks in, and `actions` gives the buttons for the selected rows. Its second argument
 * takes whether an action worked, and then unticks them.
 */
export function grid({ noun, columns, text, actions, key = (row) => row.hash }) {
  const selected = new Set();
  let [filter, order, page, anchor, memo] = ["", null, 0, null, null];

  function arranged(rows) {
    if (memo?.rows !== rows) {
      const words = folded(filter).split(" ").filter(Boolean);
      const holds = (line) => words.every((word) => line.includes(word));
      const shown = rows.filter((row) => !words.length || holds(folded(text(row))));
      if (order) shown.sort((one, other) => order.sign * compare(order.by(one), order.by(other)));
      memo = { rows, shown };
    }
    return memo.shown;
  }

  function rearrange() {
    [page, anchor, memo] = [0, null, null];
    redraw();
  }

  function onFilter({ target }) {
    filter = target.value;
    rearrange();
  }

  /** A third press brings back the order that the rows came in. */
  function sortBy(by) {
    order = order?.by !== by ? { by, sign: 1 } : order.sign > 0 ? { by, sign: -1 } : null;
    rearrange();
  }

  function select(rows, wanted) {
    for (const row of rows) selected[wanted ? "add" : "delete"](key(row));
    redraw();
  }

  const selectedOf = (rows) => (selected.size ? rows.filter((row) => selected.has(key(row))) : []);

  function turnTo(number) {
    page = number;
    redraw();
  }

  const box = (label, checked, onclick) => h("input", { type: "checkbox", "aria-label": label, checked, onclick });

  function head({ title, kind, by }) {
    const sort = by && order?.by === by && (order.sign > 0 ? "ascending" : "descending");
    return h("th", { class: kind, "aria-sort": sort }, by && button(title, () => sortBy(by), { class: "quiet" }));
  }

  function line(row, place, shown) {
    function onclick({ target, shiftKey }) {
      const from = shiftKey && anchor !== null ? anchor : place;
      select(shown.slice(Math.min(from, place), Math.max(from, place) + 1), target.checked);
      anchor = place;
    }
    return h(
      "tr.row",
      { key: key(row), class: state.subject === row.hash && "chosen" },
      h("td.pick", box(`Select ${row.name}`, selected.has(key(row)), onclick)),
      columns.map(({ kind, cell, title }) => h("td", { key: title || kind, class: kind }, cell(row))),
    );
  }

  function pager(total) {
    const last = Math.ceil(total / PAGE) - 1;
    const turn = (label, to) => button(label, () => turnTo(to), { "aria-disabled": `${to === page}` });
    const [from, to] = [page * PAGE + 1, Math.min((page + 1) * PAGE, total)];
    return h(
      "div.pager",
      [turn("First", 0), turn("Previous", Math.max(page - 1, 0))],
      h("span.muted", `${figure(from)} to ${figure(to)} of ${figure(total)}`),
      [turn("Next", Math.min(page + 1, last)), turn("Last", last)],
    );
  }

  function view(rows) {
    const shown = arranged(rows);
    const [ticked, picked] = [selectedOf(rows), selectedOf(shown)];
    const done = (worked) => worked && select(ticked, false);
    page = Math.max(Math.min(page, Math.ceil(shown.length / PAGE) - 1), 0);
    const all = shown.length > 0 && picked.length === shown.length;
    const everything = box(`Select all ${figure(shown.length)}`, all, () => select(shown, !all));
    const first = page * PAGE;
    const lines = shown.slice(first, first + PAGE).map((row, place) => line(row, first + place, shown));
    return h(
      "section.card.grid",
      h(
        "div.tools",
        h("input", { value: filter, oninput: onFilter, "aria-label": `Filter ${noun}`, placeholder: `Filter ${noun}` }),
        picked.length > 0 && [h("b", `${figure(picked.length)} selected`), actions(picked, done)],
      ),
      h("table", h("thead", h("tr", h("th.pick", everything), columns.map(head))), h("tbody", lines)),
      shown.length ? shown.length > PAGE && pager(shown.length) : h("p.muted", "Nothing matches the filter."),
    );
  }

  function reset() {
    selected.clear();
    filter = "";
    rearrange();
  }

  return { view, reset };
}
