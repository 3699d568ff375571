// Buttons, fields with their errors, and forms.

import { explain } from "./api.js";
import { h, render } from "./dom.js";
import { toast } from "./toasts.js";
import { withCode } from "./widgets.js";

/** @import { Attributes, Child, Children } from "./dom.js" */
/** @typedef {"primary" | "danger"} ButtonKind */
/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Control */
/**
 * @template {Control} [C=Control]
 * @typedef {{element: HTMLElement, control: C, showError: (text: string | null) => void}} Field
 */

let fieldCount = 0;

/**
 * Does a button's work, once at a time. The button is not disabled meanwhile, since that would take its focus.
 * @param {Element} pressed @param {() => unknown} work
 */
async function whileBusy(pressed, work) {
  if (pressed.ariaBusy) return;
  pressed.ariaBusy = "true";
  try {
    await work();
  } finally {
    pressed.ariaBusy = null;
  }
}

/**
 * A button. It is busy until `onclick` has ended, and shows what that throws.
 * @param {Child} label @param {Attributes & {kind?: ButtonKind, onclick?: (event: MouseEvent) => unknown}} options
 */
export function button(label, { kind, onclick, ...attributes } = {}) {
  /** @param {MouseEvent & {currentTarget: Element}} event */
  const press = (event) =>
    whileBusy(event.currentTarget, () => onclick?.(event)).catch((error) => toast(explain(error), { state: "offline" }));
  const style = ["button", kind, attributes.class].filter(Boolean).join(" ");
  return h("button", { type: "button", ...attributes, class: style, onclick: onclick && press }, label);
}

/** @param {Children} buttons */
export const buttonRow = (...buttons) => h("div", { class: "buttons" }, buttons);

/** @param {{value: string, label: string}[]} options @param {string | null} [chosen] @param {Attributes} [attributes] */
export const select = (options, chosen, attributes) =>
  h("select", attributes, options.map(({ value, label }) => h("option", { value, selected: value === chosen }, label)));

/**
 * A control with its label, its hint and a place for its error.
 * @template {Control} C
 * @param {Child} label @param {C} control @param {{hint?: string | null}} options
 * @returns {Field<C>}
 */
export function field(label, control, { hint } = {}) {
  control.id ||= `field-${++fieldCount}`;
  const caption = h("label", { for: control.id }, label);
  const help = h("p", { class: "hint", id: `${control.id}-hint`, hidden: !hint }, hint && withCode(hint));
  const error = h("p", { class: "problem", id: `${control.id}-error`, hidden: true });
  control.setAttribute("aria-describedby", `${error.id} ${help.id}`);

  /** @param {string | null} text */
  function showError(text) {
    control.ariaInvalid = text ? "true" : null;
    error.hidden = !text;
    render(error, text && withCode(text));
  }

  control.addEventListener("input", () => showError(null));
  const element = ["checkbox", "radio"].includes(control.type)
    ? h("div", { class: "field ticked" }, control, caption, error, help)
    : h("div", { class: "field" }, caption, control, error, help);
  return { element, control, showError };
}

/**
 * A form that Enter submits. It shows what `onSubmit` throws, and then leads to the first field with an error.
 * @param {{content: Child, submit: string, kind?: ButtonKind, buttons?: Child, onSubmit: () => unknown}} parts
 */
export function form({ content, submit, kind = "primary", buttons, onSubmit }) {
  const problem = h("p", { class: "callout offline", role: "alert", hidden: true });
  const submitButton = button(submit, { kind, type: "submit" });
  const element = h("form", { class: "form" }, content, problem, buttonRow(submitButton, buttons));

  /** @param {string | null} text */
  function showError(text) {
    problem.hidden = !text;
    render(problem, text && withCode(text));
  }

  async function send() {
    showError(null);
    try {
      await onSubmit();
    } catch (error) {
      showError(explain(error));
    }
    const wrong = element.querySelector('[aria-invalid="true"]');
    if (wrong instanceof HTMLElement) reveal(wrong);
  }

  element.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(submitButton, send);
  });
  return { element, showError };
}

/** @param {HTMLElement} control */
function reveal(control) {
  for (let fold = control.closest("details"); fold; fold = fold.parentElement?.closest("details") ?? null) {
    fold.open = true;
  }
  control.focus();
}
