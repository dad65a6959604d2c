// The ranking, the models' cards, and the results of suites.
"use strict";

const Tables = (() => {
  const { fixed, share } = Format;
  const marks = (card) => card.marks.flatMap((mark) => [" ", element("span", { className: "mark" }, mark)]);

  // A column has a label, a key to sort by, the text of a row, and the fields that it gives a CSV file.
  function columns(board, rows, hasIntervals) {
    const column = (key, field, label, format) => (
      { key, label, text: (row) => format(row[key]), fields: { [field]: (row) => row[key] } });
    const ratio = (value) => fixed(value, 3);
    const relative = `relative_${board.metric}`;
    const ends = (row) => board.models[row.model].interval;
    const hasInterval = (row) => ends(row)[0] >= 0 && row.id !== board.baseline;
    const interval = {
      label: "95% interval",
      text: (row) => (hasInterval(row) ? ends(row).map((end) => fixed(end, 2)).join("–") : ""),
      fields: { [`${relative}_low`]: (row) => ends(row)[0], [`${relative}_high`]: (row) => ends(row)[1] },
    };
    const shown = [
      column("rank", "rank", "#", (rank) => fixed(rank, 0)),
      column("id", "model", "Model", String),
      column("relative", relative, `Relative ${board.metricName}`, ratio),
    ];
    if (hasIntervals && rows.some(hasInterval)) shown.push(interval);
    if (rows.some((row) => row.relativeMae >= 0)) shown.push(column("relativeMae", "relative_mae", "Relative MAE", ratio));
    for (const { name, label } of board.totals.columns.filter((score) => score.label)) {
      const decimals = name === "bias" ? 2 : Format.decimalsFor(rows.map((row) => row[name]));
      shown.push(column(name, name, label, name.startsWith("coverage") ? share : (value) => fixed(value, decimals)));
    }
    return [...shown, column("participation", "participation", "Made", share)];
  }

  function heading({ key, label }, sort, onSort) {
    const content = key ? element("button", { onclick: () => onSort(key) }, label) : label;
    const cell = element("th", { scope: "col", className: key === "id" ? "name" : "" }, content);
    if (key) cell.dataset.key = key;
    if (key === sort.key) cell.ariaSort = sort.direction > 0 ? "ascending" : "descending";
    return cell;
  }

  function ranking(board, shownColumns, rows, { visible, sort, model, onSort, onChoose }) {
    const cell = (column, row) => (column.key === "id"
      ? element("td", { className: "name" }, element("button", {}, row.id), ...marks(board.models[row.model]))
      : element("td", {}, column.text(row)));
    const lines = rows.map((row) => {
      const cells = shownColumns.map((column) => cell(column, row));
      const line = element("tr", { hidden: !visible.includes(row), onclick: () => onChoose(row.id) }, ...cells);
      line.classList.toggle("current", row.model === model);
      line.classList.toggle("unranked", Number.isNaN(row.rank));
      return line;
    });
    // The buttons are made anew, so the keyboard's place must be found again.
    const focused = document.activeElement.closest("#scores button")?.textContent;
    $("scores").tHead.replaceChildren(element("tr", {}, ...shownColumns.map((column) => heading(column, sort, onSort))));
    $("scores").tBodies[0].replaceChildren(...lines);
    [...$("scores").querySelectorAll("button")].find((button) => button.textContent === focused)?.focus();
  }

  // The ranking for a CSV file, with the names that `harness score` gives its columns.
  function rankingAsRows(board, shownColumns, rows) {
    const fields = Object.assign({}, ...shownColumns.map((column) => column.fields));
    fields.n = (row) => row.n;
    fields.marks = (row) => board.models[row.model].marks.join(" ");
    return [Object.keys(fields), ...rows.map((row) => Object.values(fields).map((field) => field(row)))];
  }

  function fact([label, text]) {
    const isLink = /^https?:\/\/\S+$/.test(text);
    const content = isLink ? element("a", { href: text, rel: "noopener noreferrer nofollow" }, text) : text;
    return [element("dt", {}, label), element("dd", {}, content)];
  }

  function cards(board, rows, { visible, model, onChoose }) {
    const ranked = rows.filter((row) => row.rank).length;
    $("cards").replaceChildren(...visible.map((row) => {
      const card = board.models[row.model];
      const standing = [row.rank ? `Rank ${row.rank} of ${ranked}` : "Not ranked"];
      if (row.relative >= 0) standing.push(`relative ${board.metricName} ${fixed(row.relative, 3)}`);
      const choose = () => {
        onChoose(row.id);
        $("leaderboard").scrollIntoView();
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

  // A suite ranks models over several tasks. columns: {heading: [text]}.
  function suite({ name, summary, columns: texts }) {
    const headings = Object.keys(texts);
    const rows = (texts[headings[0]] ?? []).map((_, row) => headings.map((title) => texts[title][row]));
    const line = (tag, cells) => element("tr", {}, ...cells.map((text, column) => (
      element(tag, { className: headings[column] === "Model" ? "name" : "" }, text))));
    const table = element("table", {},
      element("thead", {}, line("th", headings)),
      element("tbody", {}, ...rows.map((row) => line("td", row))));
    const download = element("button", { onclick: () => Download.save(name, [headings, ...rows]) }, "Download CSV");
    return element("section", {},
      element("h2", {}, name),
      element("p", {}, summary),
      element("details", { open: !phone.matches },
        element("summary", {}, "Ranking over all tasks"),
        element("div", { className: "scroll", tabIndex: 0 }, table),
        element("div", { className: "tools" }, download)));
  }

  return { columns, ranking, rankingAsRows, cards, suite };
})();
