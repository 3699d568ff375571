// Consumption by period, for some meters side by side.

import { dataAddress, get, href } from "../api.js";
import { Chart } from "../charts.js";
import { h, render } from "../dom.js";
import { NONE, exact } from "../format.js";
import { card, choices, note, searchBox, table } from "../widgets.js";

const RENEW_MS = 30_000;
const PERIODS = { hour: "By hour", day: "By day", month: "By month" };
const TOTALS = {
  active_import: ["Import", "kWh"], active_export: ["Export", "kWh"],
  reactive_import: ["Reactive import", "kvarh"], reactive_export: ["Reactive export", "kvarh"],
};
const TITLES = { hour: { dateStyle: "full" }, day: { month: "long", year: "numeric" }, month: { year: "numeric" } };
const LABELS = { day: { day: "numeric", month: "short" }, month: { month: "short" } };

const spelt = (day, style) => new Date(`${day}T00:00Z`).toLocaleDateString("en-GB", { ...style, timeZone: "UTC" });
const labelOf = (by, local) => (by === "hour" ? local.slice(11) : spelt(local.slice(0, 10), LABELS[by]));
const rounded = (value) => exact(Number(value.toFixed(3)));

// Meters in other time zones may have another number of hours, so their periods are matched by local time.
function aligned(meters) {
  const keyed = meters.map(({ periods }) =>
    new Map(periods.map((row, index) => [row.local + (periods[index - 1]?.local === row.local ? " " : ""), row])));
  const keys = [...new Set(keyed.flatMap((rows) => [...rows.keys()]))].sort();
  return [keys, keyed.map((rows) => keys.map((key) => rows.get(key)))];
}

function amount(value, isEstimated) {
  if (value == null) return h("span", { class: "muted", title: "no data" }, NONE);
  return isEstimated ? h("span", { title: "estimated" }, `≈ ${rounded(value)}`) : rounded(value);
}

function sum(rows, total) {
  const known = rows.filter((row) => row?.[total] != null);
  const past = rows.filter((row) => row && new Date(row.start) < Date.now());
  const value = known.length ? known.reduce((all, row) => all + row[total], 0) : null;
  return h("strong", null, amount(value, past.some((row) => row.quality !== "measured")));
}

export function energy(parameters) {
  const total = Object.hasOwn(TOTALS, parameters.total ?? "") ? parameters.total : "active_import";
  const [chart, pickers, meters, head, figures] = [new Chart("periods"), ...[1, 2, 3, 4].map(() => h("div"))];
  const link = (changes) => href("energy", { ...parameters, ...changes });
  let fetched = { at: -Infinity };

  function showChoices(found, chosen) {
    const toggled = (name) =>
      (chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name]).slice(-found.most).join(",");
    render(pickers, h("div", { class: "card-head" },
      choices("pills", Object.entries(PERIODS).map(([by, title]) => [title, link({ by }), by === found.by])),
      choices("pills", Object.entries(TOTALS).map(([key, [title]]) => [title, link({ total: key }), key === total]))));
    render(meters, h("div", { class: "card-head" },
      choices("pills", found.offered.map((name) => [name, link({ meters: toggled(name) }), chosen.includes(name)]))));
    const sheet = dataAddress("energy.csv", { by: found.by, date: found.first, meters: chosen.join(",") });
    render(head, h("div", { class: "card-head" }, h("h2", null, spelt(found.first, TITLES[found.by])),
      h("div", { class: "pills" }, h("a", { href: link({ date: found.earlier }) }, "Earlier"),
        found.later && h("a", { href: link({ date: found.later }) }, "Later"),
        h("a", { href: sheet, download: "" }, "Download CSV"))));
  }

  function showFigures(found, chosen) {
    const [keys, columns] = aligned(found.meters);
    const [labels, unit] = [keys.map((key) => labelOf(found.by, key.trim())), TOTALS[total][1]];
    const series = columns.map((rows, index) => ({
      label: chosen[index], values: rows.map((row) => row?.[total]), faint: rows.map((row) => row?.quality !== "measured"),
    }));
    const hasData = series.some(({ values }) => values.some((value) => value != null));
    chart.show(keys.map((_, index) => index), hasData ? series : [], unit, labels);
    const begun = labels.filter((_, at) => columns.some((rows) => rows[at] && new Date(rows[at].start) < Date.now()));
    const rows = begun.map((label, at) => [label, ...series.map(({ values, faint }) => amount(values[at], faint[at]))]);
    const zones = [...new Set(found.meters.map(({ zone }) => zone))].join(", ");
    render(figures, hasData
      ? [note(`Pale bars and ≈ are estimated, or cover only a part of their period. ${NONE} is no data. Times are in ${zones}.`),
        table([["Period"], ...chosen.map((name) => [`${name} (${unit})`, "number"])],
          [[h("strong", null, "Sum"), ...columns.map((own) => sum(own, total))], ...rows])]
      : note("No energy is stored for this time."));
  }

  return {
    element: h("div", { class: "stack" },
      card("Energy", searchBox("energy", parameters, "Find a meter"), pickers, meters),
      h("section", { class: "card" }, head, chart.element, figures)),
    async refresh() {
      if (fetched.q === parameters.q && performance.now() - fetched.at < RENEW_MS) return;
      const { q } = parameters;
      const found = await get("energy", parameters);
      fetched = { q, at: performance.now() };
      const chosen = found.meters.map(({ name }) => name);
      showChoices(found, chosen);
      showFigures(found, chosen);
    },
  };
}
