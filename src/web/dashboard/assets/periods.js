// The kinds of period that the site reports on, and their names as the API takes them.

/** @import { Site } from "./types.js" */

import * as format from "./format.js";

/**
 * @typedef {object} PeriodKind
 * @property {string} title
 * @property {string} step The API's step for a history of such periods.
 * @property {string} parameter The API's parameter for one of them.
 * @property {(from: string) => string} key That parameter's value, for the one that starts then.
 * @property {(from: string) => string} [name] For people, where that is not its key.
 */

/** The site's months since the year 0. */
function monthNumber(/** @type {string} */ time) {
  const local = format.localTime(time);
  return Number(local.slice(0, 4)) * 12 + Number(local.slice(5, 7)) - 1;
}

const twoDigits = (/** @type {number} */ number) => String(number).padStart(2, "0");
const monthKey = (/** @type {number} */ month) =>
  `${Math.floor(month / 12)}-${twoDigits((month % 12) + 1)}`;

/**
 * @param {string} title
 * @param {"year" | "quarter"} parameter
 * @param {number} firstMonth
 * @returns {PeriodKind}
 */
function partsOfYear(title, parameter, firstMonth) {
  const key = (/** @type {string} */ from) => {
    const month = monthNumber(from) - (firstMonth - 1);
    const year = Math.floor(month / 12);
    const name = firstMonth === 1 ? `${year}` : `${year}/${twoDigits((year + 1) % 100)}`;
    return parameter === "year" ? name : `${name}-Q${Math.floor((month % 12) / 3) + 1}`;
  };
  return { title, parameter, key, step: firstMonth === 1 ? parameter : `fiscal-${parameter}` };
}

/**
 * @param {string} source
 * @param {number} day
 * @returns {PeriodKind}
 */
function bills(source, day) {
  const month = (/** @type {string} */ from) => monthKey(monthNumber(from) + (day > 1 ? 1 : 0));
  return {
    title: `Bills of ${source}`,
    step: `${source}:bill`,
    parameter: "bill",
    key: (from) => `${source}:${month(from)}`,
    name: month,
  };
}

/**
 * Years come first, and then what divides them.
 * @param {Site} site
 * @returns {{ years: PeriodKind[], parts: [PeriodKind, ...PeriodKind[]] }}
 */
export function periodKinds({ year_starts: first, sources }) {
  const fiscal = (/** @type {string} */ title, /** @type {"year" | "quarter"} */ parameter) =>
    first > 1 ? [partsOfYear(title, parameter, first)] : [];
  const key = (/** @type {string} */ from) => monthKey(monthNumber(from));
  return {
    years: [...fiscal("Fiscal years", "year"), partsOfYear("Years", "year", 1)],
    parts: [
      { title: "Months", step: "month", parameter: "month", key, name: format.month },
      partsOfYear("Quarters", "quarter", 1),
      ...fiscal("Fiscal quarters", "quarter"),
      ...Object.entries(sources).flatMap(([name, { billing_day: day }]) =>
        day ? [bills(name, day)] : [],
      ),
    ],
  };
}
