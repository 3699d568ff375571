// Consumption by period, for some meters side by side.

import { dataAddress, get, href, refreshNow } from "../api.js";
import { Chart } from "../charts.js";
import { h, render } from "../dom.js";
import { words } from "../format.js";
import { meterPicker, selection } from "../panels/meter-picker.js";
import { amount, breakCard, statementCard } from "../panels/statement.js";
import { card, choices, note, searchBox, table } from "../widgets.js";

/** @import { Energy, EnergyMeter, Period } from "../answers.js" */
/** @import { Parameters } from "../api.js" */
/** @typedef {{title: string, shown: Intl.DateTimeFormatOptions, bar?: Intl.DateTimeFormatOptions, opens?: string}} PeriodKind */

const RENEW_MS = 30_000;

/** @type {Intl.DateTimeFormatOptions} */
const WHOLE_DAY = { dateStyle: "full" };

/**
 * `shown` spells the time that is shown, and `bar` the day of a bar. A bar `opens` the view by a shorter period.
 * @type {Record<string, PeriodKind>}
 */
const PERIODS = {
  "15min": { title: "By quarter hour", shown: WHOLE_DAY },
  hour: { title: "By hour", shown: WHOLE_DAY, opens: "15min" },
  day: { title: "By day", shown: { month: "long", year: "numeric" }, bar: { day: "numeric", month: "short" }, opens: "hour" },
  month: { title: "By month", shown: { year: "numeric" }, bar: { month: "short" }, opens: "day" },
};
const TOTALS = new Map(Object.entries({
  active_import: "Import", active_export: "Export", reactive_import: "Reactive import", reactive_export: "Reactive export",
}));

/** @param {string} day @param {Intl.DateTimeFormatOptions} style */
const spelt = (day, style) => new Date(`${day}T00:00Z`).toLocaleDateString("en-GB", { ...style, timeZone: "UTC" });

/** @param {Period} row */
const dayOf = (row) => row.local.slice(0, 10);

/** @param {PeriodKind} period @param {Period} row */
const labelOf = (period, row) => (period.bar ? spelt(dayOf(row), period.bar) : row.local.slice(11));

/** @param {string} total */
const titleOf = (total) => TOTALS.get(total) ?? total[0].toUpperCase() + words(total.slice(1));

/** @param {Period} row */
const hasBegun = (row) => Date.parse(row.start) < Date.now();

/**
 * By local time. The times that come again as the clocks go back sort after the last one before them.
 * @param {Period[]} periods
 */
function byLocalTime(periods) {
  /** @type {Map<string, Period>} */
  const rows = new Map();
  let latest = "";
  for (const row of periods) {
    if (row.local > latest) latest = row.local;
    rows.set(rows.has(row.local) ? `${latest} ${row.local}` : row.local, row);
  }
  return rows;
}

/**
 * Meters in other time zones may have another number of hours, so a column has holes where its meter lacks a period.
 * @param {EnergyMeter[]} meters
 */
function aligned(meters) {
  const keyed = meters.map(({ periods }) => byLocalTime(periods));
  const keys = [...new Set(keyed.flatMap((rows) => [...rows.keys()]))].sort();
  return {
    periods: keys.map((key) => keyed.flatMap((rows) => rows.get(key) ?? [])[0]),
    columns: keyed.map((rows) => keys.map((key) => rows.get(key))),
  };
}

/** @param {(Period | undefined)[]} rows */
function sum(rows) {
  const known = rows.map((row) => row?.amount).filter((one) => one != null);
  const value = known.length ? known.reduce((all, one) => all + one) : null;
  const isMeasured = rows.every((row) => !row || !hasBegun(row) || row.quality === "measured");
  return h("strong", null, amount(value, isMeasured ? "measured" : "estimated"));
}

/** @param {Parameters} parameters @returns {import("../app.js").View} */
export function energy(parameters) {
  const chart = new Chart("periods");
  const pickers = h("div");
  const title = h("h2");
  const date = h("input", { type: "date", "aria-label": "Date", min: "2000-01-01", max: "2999-12-31", required: "" });
  const steps = h("div", { class: "pills" });
  const explanation = h("div");
  const figures = h("div");
  const statement = h("div");
  const breaks = h("div");
  /** @param {Parameters} [changes] */
  const link = (changes) => href("energy", { ...parameters, ...changes });
  /** @type {{at: number, address?: string}} */
  let fetched = { at: -Infinity };

  function fetchAgain() {
    fetched = { at: -Infinity };
    refreshNow();
  }

  /** @param {Parameters} changes */
  function keepInAddress(changes) {
    Object.assign(parameters, changes);
    history.replaceState(null, "", link());
  }

  // The view is not made anew, so that the field keeps the focus while a date is typed.
  date.addEventListener("change", () => {
    if (!date.validity.valid) return;
    keepInAddress({ date: date.value });
    refreshNow();
  });

  /** @param {Energy} found */
  function showChoices(found) {
    render(pickers,
      h("div", { class: "card-head" },
        choices("pills", Object.entries(PERIODS).map(([by, period]) => [period.title, link({ by }), by === found.by]), "Period"),
        choices("pills", found.totals.map((total) => [titleOf(total), link({ total }), total === found.total]), "Total")),
      meterPicker(found, link));
    const asked = { by: found.by, date: found.first, meters: found.meters.map(({ name }) => name).join(",") };
    render(title, spelt(found.first, PERIODS[found.by].shown));
    if (document.activeElement !== date) date.value = found.date;
    render(steps,
      found.earlier && h("a", { href: link({ date: found.earlier }) }, "Earlier"),
      found.later && h("a", { href: link({ date: found.later }) }, "Later"),
      asked.meters && [
        h("a", { href: dataAddress("energy.csv", asked), download: "" }, "Download CSV"),
        h("a", { href: dataAddress("statement.xlsx", asked), download: "" }, "Download statement")]);
  }

  /** @param {Energy} found */
  function showFigures(found) {
    const period = PERIODS[found.by];
    const { periods, columns } = aligned(found.meters);
    const labels = periods.map((row) => labelOf(period, row));
    const addresses = periods.map((row) => period.opens && link({ by: period.opens, date: dayOf(row) }));
    const series = found.meters.map((meter, index) => ({
      label: meter.label ?? meter.name,
      unit: meter.unit,
      values: columns[index].map((row) => row?.amount),
      faint: columns[index].map((row) => row?.quality !== "measured"),
    }));
    const hasData = series.some(({ values }) => values.some((value) => value != null));
    const units = [...new Set(series.map(({ unit }) => unit).filter(Boolean))];
    chart.show({
      xs: periods.map((_, index) => index),
      series: hasData ? series : [],
      unit: units.length === 1 ? units[0] : null,
      names: labels,
      marks: found.by === "day" ? periods.map((row) => spelt(dayOf(row), { day: "numeric" })) : labels,
      addresses,
    });
    const zones = [...new Set(found.meters.map(({ zone }) => zone))].join(", ");
    render(explanation, hasData
      ? note(`Pale bars and ≈ are estimated, or cover only a part of their period. A dash means no data. Times are in ${zones}.`)
      : note(series.length ? "No energy is stored for this time." : "Choose a meter."));
    const begun = [...periods.keys()].filter((at) => columns.some((own) => own[at] && hasBegun(own[at])));
    const rows = begun.map((at) => [
      addresses[at] ? h("a", { href: addresses[at] }, labels[at]) : labels[at],
      ...columns.map((own) => amount(own[at]?.amount, own[at]?.quality))]);
    render(figures, hasData && card(period.title, null,
      table([["Period"], ...series.map(({ label, unit }) => [unit ? `${label} (${unit})` : label, "number"])],
        [[h("strong", null, "Sum"), ...columns.map(sum)], ...rows])));
  }

  return {
    element: h("div", { class: "stack energy" },
      card("Energy", searchBox("energy", parameters, "Find a meter"), pickers),
      h("section", { class: "card" },
        h("div", { class: "card-head" }, title, h("div", { class: "pills" }, date, steps)), chart.element, explanation),
      statement, breaks, figures),
    async refresh() {
      const address = link();
      if (fetched.address === address && performance.now() - fetched.at < RENEW_MS) return;
      /** @type {Energy} */
      const found = await get("energy", parameters);
      if (link() !== address || !this.element.isConnected) return;
      // The first meters are only a proposal. Once they are shown, they stay, whatever becomes of the site.
      if (!parameters.meters) keepInAddress({ meters: selection(found.chosen) });
      fetched = { address: link(), at: performance.now() };
      showChoices(found);
      showFigures(found);
      render(statement, statementCard(found));
      render(breaks, breakCard(found.breaks, titleOf, fetchAgain));
    },
  };
}
