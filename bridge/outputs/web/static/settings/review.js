// The one way to save: check the change, show it, ask, save, and say what became of it.

import { Refusal, get, post, refreshNow } from "../api.js";
import { openDialog } from "../dialog.js";
import { h } from "../dom.js";
import { button, field } from "../forms.js";
import { toast } from "../toasts.js";
import { callout, withCode } from "../widgets.js";
import { readSiteFile } from "./site-file.js";
import { mistakeText, sentence } from "./wording.js";

/** @import { Mistake, Proposal } from "./site-file.js" */
/** @typedef {{kind: "same" | "removed" | "added" | "gap", text: string}} DiffLine */
/** @typedef {{mistakes: Mistake[], diff: DiffLine[], warnings: string[], notes: string[]}} Review */
/** @typedef {{is_applied: boolean | null, message: string}} Outcome With null, it is not known. */
/** @typedef {{showMistakes: (mistakes: Mistake[]) => Mistake[]}} MistakeShower It returns those that it cannot show. */

export const PATIENCE = { patienceMs: 60_000 };
/** Sent on the window when the file is no longer as it was read. */
export const OUTDATED = "site-file-outdated";

const UNAUTHORIZED = 401;
const CONFLICT = 409;
/** What a proxy says when the bridge has not answered it. */
const NO_ANSWER = [502, 504];
const UNAVAILABLE = 503;
const MOST_LINES = 2000;
const ATTEMPTS = 20;
const RETRY_MS = 500;
const LINE_TAGS = /** @type {const} */ ({ same: "div", gap: "div", added: "ins", removed: "del" });

/** @type {{close: () => void} | null} */
let lastToast = null;
/** Good news ends when the user goes on. It would cover the next view, where its "Undo" seems to be about that view. */
let isGoodNews = false;
addEventListener("click", ({ target }) => isGoodNews && target instanceof Element && target.closest("a") && lastToast?.close());

/**
 * True if the file was written, and the bridge is not known to have taken that back.
 * Throws a Refusal, with the mistakes that `form` does not show.
 * @param {Proposal} proposal @param {{title: string, form?: MistakeShower, action?: string, notes?: string[]}} options
 */
export async function reviewAndSave(proposal, { title, form, action = "Save", notes = [] }) {
  const review = /** @type {Review} */ (await answerOf("settings/review", proposal, form));
  if (!review.diff.length) throw new Refusal("Nothing has changed.");
  if (!(await isAgreed({ ...review, notes: [...notes, ...review.notes] }, title, action))) return false;
  await save(proposal);
  const outcome = await outcomeOfSave();
  dispatchEvent(new Event(OUTDATED));
  setTimeout(refreshNow); // once the caller has closed its dialog
  if (outcome.is_applied === null) {
    // No "Undo": after a change that was taken back, it would undo the one before.
    const doubt = "The file was written, but it is not known whether the bridge uses the change or has taken it back.";
    lastToast?.close();
    isGoodNews = false;
    lastToast = toast(`${doubt} ${outcome.message}`, { state: "degraded" });
    return true;
  }
  if (!outcome.is_applied) throw new Refusal(outcome.message);
  const undo = proposal.undo ? undefined : { label: "Undo", run: undoLastChange };
  const text = `${proposal.undo ? "Undone" : "Saved"}. ${outcome.message ? sentence(outcome.message) : "The bridge uses it now."}`;
  lastToast?.close();
  isGoodNews = !outcome.message;
  lastToast = toast(text, { state: isGoodNews ? "online" : "degraded", action: undo });
  return true;
}

export async function undoLastChange() {
  const { revision } = await readSiteFile();
  return reviewAndSave({ revision, undo: true }, { title: "Undo the last change", action: "Undo" });
}

/**
 * Posts a change to a route that checks it. Shows its mistakes and throws a Refusal, if it has any.
 * @param {string} path @param {object} body @param {MistakeShower} [form]
 * @returns {Promise<any>}
 */
export async function answerOf(path, body, form) {
  /** @type {{mistakes: Mistake[]}} */
  const answer = await inSentences(post(path, body, PATIENCE));
  const unplaced = form ? form.showMistakes(answer.mistakes) : answer.mistakes;
  if (answer.mistakes.length) throw new Refusal(unplaced.map(mistakeText).join("\n") || "Correct what is marked.");
  return answer;
}

/** @param {Promise<any>} request */
const inSentences = (request) => request.catch((error) => {
  if (error instanceof Refusal && error.status === CONFLICT) dispatchEvent(new Event(OUTDATED));
  throw error instanceof Refusal ? new Refusal(sentence(error.message), error.status) : error;
});

/** @param {Review} review @param {string} title @param {string} action */
async function isAgreed({ diff, warnings, notes }, title, action) {
  let hasAgreed = false;
  const consent = field("I understand", h("input", { type: "checkbox" }));

  /** @param {MouseEvent} event */
  function agree(event) {
    if (event.detail > 1) return; // the second half of the double click that opened the dialog
    if (warnings.length && !consent.control.checked) {
      consent.showError("Tick this first.");
      consent.control.focus();
      return;
    }
    hasAgreed = true;
    dialog.close();
  }

  const lines = diff.slice(0, MOST_LINES).map(({ kind, text }) => h(LINE_TAGS[kind], { class: kind }, text));
  const dialog = openDialog({
    title, isWide: true,
    content: [
      warnings.length > 0 && callout("offline", warnings.map((text) => h("p", null, withCode(text))), consent.element),
      notes.map((text) => callout("degraded", withCode(text))),
      h("p", { class: "muted" }, "This changes in the site file:"),
      h("div", { class: "diff", role: "group", "aria-label": "The changed lines", tabindex: 0 }, lines),
      diff.length > MOST_LINES && h("p", { class: "muted" }, `${diff.length - MOST_LINES} more lines are not shown.`),
    ],
    buttons: [button(action, { kind: "primary", onclick: agree }), button("Back", { onclick: () => dialog.close() })],
  });
  await dialog.closed;
  return hasAgreed;
}

/** @param {unknown} error */
const isUnanswered = (error) => !(error instanceof Refusal) || NO_ANSWER.includes(Number(error.status));

/** @param {Proposal} proposal */
async function save(proposal) {
  try {
    await inSentences(post("settings/save", { ...proposal, accepts_warnings: true }, PATIENCE));
  } catch (error) {
    if (!isUnanswered(error)) throw error;
    dispatchEvent(new Event(OUTDATED));
    throw new Refusal("No answer came, so it is not known whether the change was saved. Look at the settings before you try again.");
  }
}

/** Asks again while the page's own server restarts. @returns {Promise<Outcome>} */
async function outcomeOfSave() {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      return await get("settings/outcome");
    } catch (error) {
      if (error instanceof Refusal && !isUnanswered(error) && error.status !== UNAVAILABLE) {
        const step = error.status === UNAUTHORIZED ? "Log in again" : `Asking for that gave status ${error.status}. Open the page again`;
        return { is_applied: null, message: `${step}, and look at the settings.` };
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
  return { is_applied: null, message: "The bridge does not answer here. If you changed the page's address, open the new one." };
}
