// What the views for adding and changing meters share.

import { Refusal, get, href, post } from "../api.js";
import { h, render } from "../dom.js";
import { session } from "../session.js";
import { PATIENCE, reviewAndSave } from "../settings/review.js";
import { sentence } from "../settings/wording.js";
import { callout, emptyState, withCode } from "../widgets.js";

/** @import { Bridge } from "../answers.js" */
/** @import { View } from "../app.js" */
/** @import { Child } from "../dom.js" */
/** @import { Field } from "../forms.js" */
/** @import { Choices, Settings } from "./answers.js" */

/** @param {Child} label @param {string} address */
export const linkButton = (label, address) => h("a", { class: "button", href: address }, label);

/** @param {string} title @param {Child} [lead] */
export const pageHead = (title, lead) => h("div", null, h("h1", null, title), lead && h("p", { class: "muted" }, lead));

/** A part of a view that is drawn again only when its data has changed, so that what the user has opened stays open. */
export class ChangingPart {
  element = h("div", { class: "stack part", tabindex: -1 });
  #shown = "";

  /** @param {unknown} data @param {() => Child} draw */
  show(data, draw) {
    const text = JSON.stringify(data, (_, value) => (typeof value === "bigint" ? String(value) : value));
    if (text === this.#shown) return;
    this.#shown = text;
    const hadFocus = this.element.contains(document.activeElement);
    render(this.element, draw());
    if (hadFocus && !this.element.contains(document.activeElement)) this.focus();
  }

  focus() {
    this.element.focus();
  }
}

/**
 * A view that only an administrator has, and that is built once the site's ports, lines and models are known.
 * @param {(choices: Choices) => View | Promise<View>} build @returns {View}
 */
export function administratorsView(build) {
  const element = h("div", { class: "stack adding" });
  /** @type {View | null} */
  let built = null;
  let isClosed = false;

  /** @param {Bridge} bridge */
  async function refresh(bridge) {
    if (!session.admin) {
      render(element, h("div", { class: "card" }, emptyState("Only an administrator may add or change meters.",
        session.hindrance && h("p", null, withCode(session.hindrance)), h("a", { href: href("overview") }, "To the meters"))));
      return;
    }
    if (!built) {
      /** @type {Choices} */
      const choices = await get("adding/choices");
      built = await build(choices);
      const warning = choices.read_only && callout("degraded", `Nothing can be saved here: ${choices.read_only}.`);
      element.replaceChildren(...(warning ? [warning] : []), built.element);
    }
    if (!isClosed) await built.refresh(bridge);
  }

  function close() {
    isClosed = true;
    built?.close?.();
  }

  return { element, refresh, close };
}

/** Shows a refusal such as "`host`: …" at its field, and throws any other. @param {unknown} error @param {Record<string, Field>} fields */
export function showAtField(error, fields) {
  const [, key, problem] = (error instanceof Refusal && error.message.match(/^`(\w+)`: (.*)/)) || [];
  if (!Object.hasOwn(fields, key) || fields[key].element.hidden) throw error;
  fields[key].showError(sentence(problem));
}

/**
 * Has the bridge work out the edits of a job, and shows them for saving. Returns whether they were saved.
 * @param {Settings} job @param {Parameters<typeof reviewAndSave>[1]} options
 */
export async function saveJob(job, { notes = [], ...options }) {
  const { revision, edits, notes: more } = await post("adding/edits", job, PATIENCE);
  return reviewAndSave({ revision, edits }, { ...options, notes: [...notes, ...more] });
}
