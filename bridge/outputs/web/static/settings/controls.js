// The control for one setting that is not a section. One that nobody has touched gives its value back as it was typed.

import { h } from "../dom.js";
import { field, select } from "../forms.js";
import { withCode } from "../widgets.js";
import { entriesOf, flagOf, isCollection } from "./site-file.js";
import { choiceName, nameOf, sentence } from "./wording.js";

/** @import { Control } from "../forms.js" */
/** @import { Keys, Setting } from "./site-file.js" */
/** @typedef {{value: string, label?: string}} Suggestion */
/**
 * A part of a form.
 * @typedef {object} Part
 * @property {HTMLElement} element
 * @property {() => any} value Undefined if the file should not have the setting.
 * @property {(keys: Keys, message: string) => boolean} showMistake The keys start below the part. False if it has no place.
 */

const ONLY_A_VARIABLE = /^\$\{\w+\}$/;
/** What the site file takes for a variable, or for an escaped one. Another `$` before it keeps it as it is. */
const REFERENCE = /\$\$?\{[A-Za-z_]\w*(:-[^}]*)?\}/g;
const QUOTED_KEY = /^"((?:[^"]|"")*)"\s*:/;
let listCount = 0;

/**
 * @param {Setting} setting @param {any} typed
 * @param {{suggestions?: Suggestion[], hasHash?: boolean}} options
 * @returns {Part}
 */
export function controlFor(setting, typed, { suggestions, hasHash }) {
  const isUnset = typed == null || typed === "";
  if (setting.is_fixed) return fixed(setting, typed);
  if (setting.kind === "secret") return secret(setting, typed, !isUnset || Boolean(hasHash));
  if (setting.kind === "table") return table(setting, typed);
  if (setting.kind === "flag" && (isUnset || flagOf(typed) !== null)) return flag(setting, typed, isUnset);
  if (setting.kind === "choice" && entriesOf(typed).every((word) => setting.choices.includes(word))) {
    return setting.is_list ? severalChoices(setting, typed, isUnset) : oneChoice(setting, typed);
  }
  return text(setting, typed, suggestions);
}

/** @param {Setting} setting @param {any} typed @param {string} variable @returns {Part} */
export function overruled(setting, typed, variable) {
  const control = h("input", { disabled: true, value: "Set by the environment" });
  const hint = `\`${variable}\` overrules the file.`;
  return partOf(field(nameOf(setting.key), control, { hint }), () => typed);
}

/** @param {Setting} setting @param {any} typed */
function fixed(setting, typed) {
  const control = h("input", { disabled: true, value: typed ?? setting.default });
  return partOf(field(nameOf(setting.key), control, { hint: "Change it on the bridge's computer, and restart." }), () => typed);
}

/** @param {import("../forms.js").Field} shown @param {() => any} value @returns {Part} */
function partOf(shown, value) {
  return {
    element: shown.element,
    value,
    showMistake(_keys, message) {
      shown.showError(sentence(message));
      return true;
    },
  };
}

/** @param {Setting} setting @param {Control} control @param {any} typed @param {(text: string) => any} read */
function typedInto(setting, control, typed, read, hint = setting.help) {
  const initial = control.value;
  const shown = field(nameOf(setting.key), control, { hint });
  return partOf(shown, () => (control.value === initial ? typed : read(control.value.trim())));
}

/** @param {Setting} setting @param {any} typed @param {Suggestion[]} [suggestions] */
function text(setting, typed, suggestions) {
  const options = suggestions && h("datalist", { id: `suggestions-${++listCount}` }, suggestions.map((one) => h("option", one)));
  const control = h("input", {
    name: setting.key, placeholder: [setting.default ?? []].flat().join(", "), list: options?.id,
    "aria-required": setting.is_required && "true", autocomplete: "off", autocapitalize: "none", spellcheck: "false",
  });
  control.value = [typed ?? []].flat().join(", ");
  const hint = setting.is_list ? `${setting.help} Put commas between several.`.trim() : setting.help;
  const part = typedInto(setting, control, typed, (words) => {
    if (!words) return undefined;
    return setting.is_list ? entriesOf(words) : words;
  }, hint);
  if (options) part.element.append(options);
  return part;
}

/** @param {Setting} setting @param {any} typed @param {boolean} isStored */
function secret(setting, typed, isStored) {
  const stored = ONLY_A_VARIABLE.test(typed) ? `From ${typed}` : "Stored. Type to replace it";
  const control = h("input", {
    name: setting.key, type: setting.key === "url" ? "text" : "password", placeholder: isStored && stored,
    autocomplete: setting.key === "url" ? "off" : "new-password", autocapitalize: "none", spellcheck: "false",
  });
  const shown = field(nameOf(setting.key), control, { hint: setting.help });
  const removal = h("input", { type: "checkbox" });
  if (typed && !setting.is_required) shown.element.append(field("Remove it", removal).element);
  return partOf(shown, () => {
    if (ONLY_A_VARIABLE.test(control.value)) return control.value;
    if (control.value) return control.value.replace(REFERENCE, (reference) => `$${reference}`);
    return removal.checked ? undefined : typed;
  });
}

/** @param {Setting} setting @param {any} typed @param {boolean} isUnset */
function flag(setting, typed, isUnset) {
  const initial = Boolean(isUnset ? setting.default : flagOf(typed));
  const control = h("input", { name: setting.key, type: "checkbox", checked: initial });
  const shown = field(nameOf(setting.key), control, { hint: setting.help });
  return partOf(shown, () => (control.checked === initial ? typed : control.checked));
}

/** @param {Setting} setting @param {any} typed */
function oneChoice(setting, typed) {
  const unset = { value: "", label: setting.default ? `Default: ${setting.default}` : "Not set" };
  const options = [unset, ...setting.choices.map((value) => ({ value, label: value }))];
  return typedInto(setting, select(options, typed ?? "", { name: setting.key }), typed, (word) => word || undefined);
}

/** @param {Setting} setting @param {any} typed @param {boolean} isUnset @returns {Part} */
function severalChoices(setting, typed, isUnset) {
  const initial = entriesOf(isUnset ? setting.default : typed);
  const boxes = setting.choices.map((value) => h("input", { type: "checkbox", name: setting.key, value, checked: initial.includes(value) }));
  const problem = h("p", { class: "problem", role: "alert", hidden: true });
  const element = h("fieldset", { class: "choices", oninput: () => (problem.hidden = true) },
    h("legend", null, nameOf(setting.key)),
    h("div", null, boxes.map((box) => field(choiceName(box.value), box).element)),
    problem, setting.help && h("p", { class: "hint" }, withCode(setting.help)));
  return {
    element,
    value() {
      if (boxes.every((box) => box.checked === box.defaultChecked)) return typed;
      const chosen = boxes.filter((box) => box.checked).map((box) => box.value);
      return chosen.length || setting.default?.length ? chosen : undefined;
    },
    showMistake(_keys, message) {
      problem.replaceChildren(...withCode(sentence(message)));
      problem.hidden = false;
      return true;
    },
  };
}

/** @param {Setting} setting @param {any} typed */
function table(setting, typed) {
  const control = h("textarea", { name: setting.key, class: "code", rows: 3, spellcheck: "false" });
  const entries = Object.entries(isCollection(typed) ? typed : {});
  const shown = new Map(entries.map((entry) => [lineOf(entry), entry]));
  control.value = [...shown.keys()].join("\n");
  const hint = `${setting.help} Write one \`key: value\` on each line, and each key once. Put a key with a colon in double quotes.`;
  return typedInto(setting, control, typed, (words) => tableIn(words, shown), hint);
}

/** @param {[string, any]} entry */
const lineOf = ([key, value]) => `${/[:"]/.test(key) ? `"${key.replaceAll('"', '""')}"` : key}: ${value}`.trim();

/**
 * With a line that has no colon, or a key that comes twice, it all stays text, which the bridge refuses.
 * @param {string} words @param {Map<string, [string, any]>} shown The entries of the lines that nobody has touched.
 */
function tableIn(words, shown) {
  const lines = words.split("\n").map((line) => line.trim()).filter(Boolean);
  if (!lines.length) return undefined;
  if (!lines.every((line) => line.includes(":"))) return words;
  const entries = Object.fromEntries(lines.map((line) => shown.get(line) ?? entryIn(line)));
  return Object.keys(entries).length === lines.length ? entries : words;
}

/** A key without quotes ends at the first colon before a space, as in YAML, or else at the first colon. @param {string} line */
function entryIn(line) {
  const quoted = QUOTED_KEY.exec(line);
  if (quoted) return [quoted[1].replaceAll('""', '"'), line.slice(quoted[0].length).trim()];
  const colon = /:\s/.exec(line)?.index ?? line.indexOf(":");
  return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()];
}
