// What every part of the page uses: elements, numbers as text, and the visitor's choices.
"use strict";

const $ = (id) => document.getElementById(id);
const range = (length) => Array.from({ length }, (_, index) => index);
const distinct = (values) => [...new Set(values)];
// The same width as in style.css.
const phone = matchMedia("(max-width: 640px)");

// A child that is a string becomes a text node, so whatever a team wrote stays text.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const Format = (() => {
  // Larger numbers would widen their column for everyone.
  const LARGEST_IN_FULL = 1e9;
  const formats = new Map();

  function fixed(value, decimals) {
    if (Number.isNaN(value)) return "";
    if (!Number.isFinite(value)) return "∞";
    if (Math.abs(value) >= LARGEST_IN_FULL) return value.toExponential(1);
    if (!formats.has(decimals)) {
      const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
      formats.set(decimals, new Intl.NumberFormat("en-US", digits));
    }
    return formats.get(decimals).format(value);
  }

  // The decimals that give the typical value this many digits.
  function decimalsFor(values, digits = 4) {
    const sizes = values.map(Math.abs).filter((size) => size > 0 && size < Infinity).sort((a, b) => a - b);
    const typical = sizes[Math.floor(sizes.length / 2)] ?? 1;
    return Math.min(8, Math.max(0, digits - 1 - Math.floor(Math.log10(typical))));
  }

  // Only none is shown as 0%, and only all as 100%.
  function share(value) {
    if (Number.isNaN(value)) return "";
    const shown = value > 0 && value < 1 ? Math.min(Math.max(value, 0.01), 0.99) : value;
    return `${fixed(100 * shown, 0)}%`;
  }

  function chance(p) {
    if (Number.isNaN(p)) return "";
    return `For equal relative skill, p ${p < 0.001 ? "< 0.001" : `= ${fixed(p, 3)}`}.`;
  }

  return { fixed, decimalsFor, share, chance, number: (value) => fixed(value, decimalsFor([value])) };
})();

// The choices live in the address, so that a link keeps them.
const Choices = (() => {
  let chosen = new URLSearchParams(location.hash.slice(1));
  let listener = () => {};

  // An empty value clears a choice.
  function change(changes) {
    for (const [name, value] of Object.entries(changes)) {
      if (value === "") chosen.delete(name);
      else chosen.set(name, value);
    }
    // An empty fragment would scroll the page to its top.
    location.replace(`#${String(chosen) || "&"}`);
    listener();
  }

  function replaceAll(choices) {
    chosen = new URLSearchParams();
    change(choices);
  }

  // options: [[value, text]]. A menu that leaves no choice is hidden.
  function fillMenu(id, options) {
    const fragment = document.createDocumentFragment();
    for (const [value, text] of options) fragment.append(new Option(text, value));
    $(id).replaceChildren(fragment);
    $(id).parentElement.hidden = options.length < 2;
  }

  // Sets a menu from the address, if that names one of its options, and returns its value.
  function ofMenu(id, fallback) {
    $(id).value = chosen.get(id) ?? fallback;
    if ($(id).selectedIndex < 0) $(id).value = fallback;
    return $(id).value;
  }

  function followMenu(id, alsoCleared = []) {
    const cleared = Object.fromEntries(alsoCleared.map((name) => [name, ""]));
    $(id).onchange = () => change({ ...cleared, [id]: $(id).value });
  }

  function seriesOptions({ ids, names }) {
    const order = new Intl.Collator("en", { numeric: true });
    return ids.map((id, series) => [id, names[series]]).sort((a, b) => order.compare(a[1], b[1]));
  }

  window.onhashchange = () => {
    const wanted = new URLSearchParams(location.hash.slice(1));
    if (String(wanted) !== String(chosen)) replaceAll(Object.fromEntries(wanted));
  };

  return {
    change, replaceAll, fillMenu, ofMenu, followMenu, seriesOptions,
    get: (name) => chosen.get(name),
    onChange: (callback) => { listener = callback; },
  };
})();
