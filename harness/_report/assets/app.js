// Draws the page, and draws it again whenever a choice changes.
"use strict";

(() => {
  // The version of the data files, as in build.py.
  const FORMAT = 3;
  // The library is large: it loads beside the data, and the tables do not wait for it.
  const plotly = Data.runScript("plotly.min");
  const folding = [...document.querySelectorAll(".folds-on-phone")];
  let site;
  let queue = Promise.resolve();
  let latest = 0;

  // The page is drawn once at a time. If several requests are waiting, only the last one is drawn.
  function refresh() {
    const ticket = ++latest;
    document.body.ariaBusy = "true";
    queue = queue.then(async () => {
      if (ticket !== latest) return;
      try {
        await render(() => ticket === latest);
        $("error").hidden = true;
      } catch (error) {
        Object.assign($("error"), { hidden: false, textContent: `${error.message} Run harness report again.` });
        console.error(error);
      }
      if (ticket === latest) document.body.ariaBusy = "false";
    });
  }

  async function loadSite() {
    const loaded = await Data.load("site");
    if (loaded.format !== FORMAT) throw new Error("The site's files are from different releases.");
    Choices.fillMenu("view", loaded.views.map((title) => [title, title]));
    $("suites").replaceChildren(...loaded.suites.map(Tables.suite));
    return loaded;
  }

  function showAbout({ title, description, command, notes, hasOpen, hasScores, verdict: { headline, detail } }) {
    document.title = `${title} · forecasts`;
    for (const [id, text] of Object.entries({ title, description, command, headline, detail })) {
      $(id).textContent = text;
    }
    $("notes").replaceChildren(...notes.map((note) => element("li", {}, note)));
    $("notes-section").hidden = !notes.length && !command;
    $("open-section").hidden = !hasOpen;
    $("leaderboard").hidden = !hasScores;
  }

  async function render(isCurrent) {
    site ??= await loadSite();
    const view = site.views.indexOf(Choices.ofMenu("view", site.views[0]));
    const load = (name) => Data.load(`${view}/${name}`);
    const about = await load("about");
    showAbout(about);
    const charts = [];
    if (about.hasOpen) charts.push(await OpenRound.show(load));
    if (about.hasScores) charts.push(...await Leaderboard.show(load));
    performance.mark("table");
    await plotly;
    for (const draw of charts) {
      await draw();
      if (draw === charts[0]) performance.mark("first_screen");
      // The browser gets a turn between charts, so that the page answers clicks.
      await new Promise((resolve) => setTimeout(resolve));
      if (!isCurrent()) return;
    }
    performance.mark("charts");
  }

  // A phone shows the open round and the ranking, and the rest as headings to tap.
  function foldForScreen() {
    for (const panel of folding) panel.open = !phone.matches;
    refresh();
  }

  // A chart is drawn only when its panel is open, as it needs to know its width.
  for (const panel of folding) {
    panel.querySelector("summary").onclick = (event) => {
      event.preventDefault();
      panel.open = !panel.open;
      if (panel.open) refresh();
    };
  }
  for (const box of document.querySelectorAll("input[type=checkbox]")) box.onchange = refresh;
  $("view").onchange = () => Choices.replaceAll({ view: $("view").value });
  matchMedia("(prefers-color-scheme: dark)").onchange = refresh;
  phone.onchange = foldForScreen;
  Choices.onChange(refresh);
  foldForScreen();
})();
