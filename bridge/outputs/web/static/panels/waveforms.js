// One recording from the meter's waveform logs.

import { getOfMeter, href } from "../api.js";
import { Chart } from "../charts.js";
import { h, render } from "../dom.js";
import { moment, words } from "../format.js";
import { card, note, unfetchedNote } from "../widgets.js";

const RECHECK_MS = 10_000;

// Time counts from the trigger, where the meter says when that was.
function traces({ start, trigger, segments }, unit) {
  const lengthOf = ({ channels }) => Math.max(...channels.map(({ samples }) => samples.length));
  const overSamples = (take) =>
    segments.flatMap((segment) => Array.from({ length: lengthOf(segment) }, (_, index) => take(segment, index)));
  const times = overSamples(({ offset, rate }, index) => 1000 * (start - (trigger ?? start) + offset + index / rate));
  const series = segments[0].channels.filter((channel) => channel.unit === unit).map(({ name }) => ({
    label: words(name.replace(/^[a-z]+_/, "")).toUpperCase(),
    values: overSamples(({ channels }, index) => {
      const channel = channels.find((other) => other.name === name);
      return index < channel?.samples.length ? channel.scale * channel.samples[index] + channel.offset : null;
    }),
  }));
  return [times, series, unit];
}

export function waveforms(parameters) {
  const charts = { V: new Chart("milliseconds"), A: new Chart("milliseconds") };
  const [links, caption, remark] = [h("div", { class: "pills" }), h("div"), h("div")];
  const link = (label, before) => h("a", { href: href("meter", { ...parameters, before }) }, label);
  let checked = -Infinity;
  let drawn = null;
  return {
    element: card("Waveform", links, caption, charts.V.element, charts.A.element, remark),
    async refresh() {
      if (performance.now() - checked < RECHECK_MS) return;
      const { recording, unfetched } = await getOfMeter(parameters.name, "/waveform", { before: parameters.before });
      render(links, recording?.earlier && link("Earlier", recording.earlier), parameters.before && link("Latest"));
      render(remark, unfetchedNote(unfetched));
      render(caption, recording?.event && note(recording.event), note(recording
        ? `${moment(recording.start)}, from ${recording.log}. Drag to zoom in, and double-click to zoom out.`
        : "No waveform has been fetched."));
      if (!recording) return;
      checked = performance.now();
      const identity = `${recording.start} ${recording.segments.length}`;
      if (identity === drawn) return; // drawing again would undo the zoom
      for (const [unit, chart] of Object.entries(charts)) chart.show(...traces(recording, unit));
      drawn = identity;
    },
  };
}
