// The ranking and the cards. Whatever a team wrote enters the page as a text node.
"use strict";

const $ = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const Format = (() => {
  const formats = new Map();

  function fixed(value, decimals) {
    if (Number.isNaN(value)) return "";
    if (Math.abs(value) >= 1e9) return Number.isFinite(value) ? value.toExponential(1) : "∞";
    if (!formats.has(decimals)) {
      const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
      formats.set(decimals, new Intl.NumberFormat("en-US", digits));
    }
    return formats.get(decimals).format(value);
  }

  // The decimals that give the typical value four digits.
  function decimalsFor(values) {
    const sizes = values.map(Math.abs).filter((it) => it > 0 && it < Infinity).sort((a, b) => a - b);
    return Math.min(8, Math.max(0, 3 - Math.floor(Math.log10(sizes[sizes.length >> 1] ?? 1))));
  }

  function share(value) {
    const shown = value > 0 && value < 1 ? Math.min(Math.max(value, 0.01), 0.99) : value;
    return Number.isNaN(value) ? "" : `${fixed(100 * shown, 0)}%`;
  }

  function chance(p) {
    return Number.isNaN(p) ? "" : `For equal relative skill, p ${p < 0.001 ? "< 0.001" : `= ${fixed(p, 3)}`}.`;
  }

  return { fixed, decimalsFor, share, chance, number: (value) => fixed(value, decimalsFor([value])) };
})();

const Tables = (() => {
  const { fixed, share } = Format;
  // The table scrolls to a model once, when it is chosen.
  let revealed;
  const marks = (card) => card.marks.flatMap((it) => [" ", element("span", { className: "mark" }, it)]);

  function columns(board, rows, hasIntervals) {
    const scores = board.totals.columns.filter((it) => it.label).map(({ name, label }) => {
      const decimals = name === "bias" ? 2 : Format.decimalsFor(rows.map((row) => row[name]));
      const format = name.startsWith("coverage") ? share : (value) => fixed(value, decimals);
      return { key: name, label, text: (row) => format(row[name]) };
    });
    const interval = (row) => {
      const [low, high] = board.models[row.model].interval;
      return low >= 0 && row.id !== board.baseline ? `${fixed(low, 2)}–${fixed(high, 2)}` : "";
    };
    return [
      { key: "rank", label: "#", text: (row) => fixed(row.rank, 0) },
      { key: "id", label: "Model" },
      { key: "relative", label: `Relative ${board.metricName}`, text: (row) => fixed(row.relative, 3) },
      ...(hasIntervals && rows.some(interval) ? [{ label: "95% interval", text: interval }] : []),
      ...(rows.some((row) => row.relativeMae >= 0)
        ? [{ key: "relativeMae", label: "Relative MAE", text: (row) => fixed(row.relativeMae, 3) }] : []),
      ...scores,
      { key: "participation", label: "Made", text: (row) => share(row.participation) },
    ];
  }

  function heading({ key, label }, sort, onSort) {
    const content = key ? element("button", { onclick: () => onSort(key) }, label) : label;
    const cell = element("th", { scope: "col", className: key === "id" ? "name" : "" }, content);
    if (key) cell.dataset.key = key;
    if (key === sort.key) cell.ariaSort = sort.direction > 0 ? "ascending" : "descending";
    return cell;
  }

  function ranking(board, rows, { hasIntervals, sort, model, onSort, onChoose }) {
    const shown = columns(board, rows, hasIntervals);
    const cell = (column, row) => (column.text
      ? element("td", {}, column.text(row))
      : element("td", { className: "name" }, element("button", {}, row.id), ...marks(board.models[row.model])));
    const lines = Scores.sorted(rows, sort.key, sort.direction).map((row) => {
      const line = element("tr", { onclick: () => onChoose(row.id) }, ...shown.map((it) => cell(it, row)));
      line.classList.toggle("current", row.model === model);
      line.classList.toggle("unranked", Number.isNaN(row.rank));
      return line;
    });
    const focused = document.activeElement.closest("#scores button")?.textContent;
    $("scores").tHead.replaceChildren(element("tr", {}, ...shown.map((it) => heading(it, sort, onSort))));
    $("scores").tBodies[0].replaceChildren(...lines);
    const [box, current] = [$("scores").parentElement, $("scores").querySelector(".current")];
    if (current && current.offsetTop + current.offsetHeight > box.scrollTop + box.clientHeight && model !== revealed) {
      box.scrollTop = current.offsetTop - box.clientHeight / 2;
    }
    revealed = model;
    [...$("scores").querySelectorAll("button")].find((it) => it.textContent === focused)?.focus();
  }

  function fact([label, text]) {
    const isLink = /^https?:\/\/\S+$/.test(text);
    const content = isLink ? element("a", { href: text, rel: "noopener noreferrer nofollow" }, text) : text;
    return [element("dt", {}, label), element("dd", {}, content)];
  }

  function cards(board, rows, { model, onChoose }) {
    const ranked = rows.filter((row) => row.rank).length;
    $("cards").replaceChildren(...rows.map((row) => {
      const card = board.models[row.model];
      const standing = [
        row.rank ? `Rank ${row.rank} of ${ranked}` : "Not ranked",
        ...(row.relative >= 0 ? [`relative ${board.metricName} ${fixed(row.relative, 3)}`] : []),
      ];
      const choose = () => {
        onChoose(row.id);
        window.scrollTo({ top: 0 });
      };
      const facts = [["Scored forecasts", fixed(row.n, 0)], ...card.facts];
      return element("article", { className: row.model === model ? "card current" : "card" },
        element("h3", {}, element("button", { onclick: choose }, card.id), ...marks(card)),
        element("p", { className: "muted" }, card.team),
        element("p", { className: "standing" }, standing.join(" · ")),
        element("p", {}, card.methods),
        element("details", {}, element("summary", {}, "More"), element("dl", {}, ...facts.flatMap(fact))));
    }));
  }

  return { ranking, cards };
})();
