// The site's years, and its months, quarters or bills, each with its report and statements to download.

/** @import { History, Page, Paged, Rollup, Site, SiteStep, Tenant } from "../types.js" */
/** @import { PeriodKind } from "../periods.js" */

import { apiUrl, get, pageUrl, unhurried } from "../api.js";
import { fill, h } from "../dom.js";
import * as format from "../format.js";
import { periodKinds } from "../periods.js";
import { between, present } from "../series.js";
import { card, choice, coverage, heading, pageHead, state, table } from "../widgets.js";

/** The API's limit for one range, less the year that its first step reaches back. */
const LONGEST = 3_280 * format.DAY;

const STANDARDS = {
  "iso-30134-8": "CUE (ISO/IEC 30134-8)",
  dccm: "DCCM (ETSI ES 205 200-3-2)",
  "ghg-ict": "Tenants (GHG Protocol ICT)",
  "zero-carbon": "Zero carbon (T/AIAC 004)",
  l1450: "Footprint (ITU-T L.1450)",
  "eu-eed": "EU return (2024/1364)",
  "esrs-e1": "Climate change (ESRS E1)",
};

/** @typedef {Record<string, string>} Paper The API's parameters that choose it. */

/** @type {(context: { site: Site }) => Page} */
export function reports({ site }) {
  const kinds = periodKinds(site);
  const years = kinds.years.map((kind) => ({ kind, element: card(""), ask: unhurried(60) }));
  const [parts, select] = [card(""), papers(site)];
  const head = pageHead(
    "Reports",
    "To read, print and hand on. Periods follow the site's calendar.",
    select,
  );
  const [getParts, getRollups] = [unhurried(60), unhurried(60)];
  let knowsFormerTenants = false;
  return {
    element: h("div", "page", head, ...years.map((own) => own.element), parts),
    async refresh({ status, query, signal }) {
      if (!knowsFormerTenants) {
        /** @type {Paged<Tenant>} */
        const { items } = await get("tenants", { limit: 1_000 }, signal);
        const former = items.filter((own) => own.former).map((own) => tenantOption(own.name));
        if (former.length) select.append(h("optgroup", { label: "For a former tenant" }, former));
        knowsFormerTenants = true;
      }
      const chosen = [...query].filter(([key]) => key === "standard" || key === "tenant");
      const paper = Object.fromEntries(chosen);
      select.value = pageUrl("reports", paper);
      const end = present(status);
      const first = Date.parse(status.ledger.data?.from ?? status.started);
      const range = between(Math.min(Math.max(first, end - LONGEST), end - format.MINUTE), end);
      const part = kinds.parts.find(({ step }) => step === query.get("by")) ?? kinds.parts[0];
      const showYears = years.map(async ({ kind, element, ask }) => {
        /** @type {History} */
        const { points } = await ask("history", { ...range, step: kind.step }, signal);
        fill(element, heading(kind.title), periods(kind, points, paper, []));
      });
      /** @type {[History, Paged<Rollup>, ...unknown[]]} */
      const [byPart, rollups] = await Promise.all([
        getParts("history", { ...range, step: part.step }, signal),
        getRollups("rollups", { limit: 120 }, signal),
        ...showYears,
      ]);
      const links = choice(
        "Kind of period",
        kinds.parts.map((own) => [
          own.title,
          pageUrl("reports", { ...paper, by: own.step }),
          own === part,
        ]),
      );
      fill(parts, heading(part.title, links), periods(part, byPart.points, paper, rollups.items));
    },
  };
}

const option = (/** @type {string} */ text, /** @type {Paper} */ paper) =>
  h("option", { value: pageUrl("reports", paper) }, text);
const tenantOption = (/** @type {string} */ tenant) => option(tenant, { tenant });

/** @param {Site} site */
function papers(site) {
  const standards = Object.entries(STANDARDS).map(([standard, text]) => option(text, { standard }));
  const tenants = site.tenants.map(tenantOption);
  const select = h(
    "select",
    { "aria-label": "What to download" },
    option("Carbon and energy report", {}),
    h("optgroup", { label: "Statement by a standard" }, standards),
    tenants.length > 0 && h("optgroup", { label: "Statement for a tenant" }, tenants),
  );
  select.addEventListener("change", () => (location.hash = select.value));
  return select;
}

/**
 * @param {PeriodKind} kind
 * @param {SiteStep[]} steps
 * @param {Paper} paper
 * @param {Rollup[]} rollups
 */
function periods(kind, steps, paper, rollups) {
  const rows = steps.map((step, index) => {
    const key = kind.key(step.from);
    const name = kind.name?.(step.from) ?? key;
    const link = h("a", { href: pageUrl("history", { from: step.from, to: step.to }) }, name);
    const url = (/** @type {Paper} */ more) =>
      apiUrl("report", { [kind.parameter]: key, ...paper, ...more });
    const rollup = rollups.find((own) => own.month === key);
    const restatement = { href: url({ format: "html", restated: "true" }), target: "_blank" };
    const mark = rollup?.restated
      ? state("warn", h("a", restatement, "restated"))
      : rollup?.closed && state("good", "closed");
    const download = (/** @type {string} */ type) => {
      const opens = type === "html" ? { target: "_blank" } : { download: true };
      const label = `${type.toUpperCase()} of ${name}`;
      // The report around a standard's statement names every tenant.
      const isAlone = type === "json" && "standard" in paper;
      const href = url(isAlone ? { format: type, alone: "true" } : { format: type });
      return h("a", { href, "aria-label": label, ...opens }, type.toUpperCase());
    };
    return [
      [link, " ", index === steps.length - 1 ? h("span", "muted", "so far") : mark],
      format.mass(step.emissions_kg.co2e),
      format.energy(step.total_kwh),
      format.ratio(step.cue.category_2),
      format.ratio(step.pue),
      step.dccm_class ?? format.UNKNOWN,
      coverage(step.quality?.metered),
      h("div", "downloads", ["html", "xlsx", "csv", "json"].map(download)),
    ];
  });
  const numbers = ["Energy", "iCUE", "iPUE", "DCCM", "Metered"];
  return table(
    [
      ["Period", "period"],
      ["CO₂e", "number"],
      ...numbers.map((title) => /** @type {[string, string]} */ ([title, "number optional"])),
      ["Download", "number"],
    ],
    rows.reverse(),
  );
}
