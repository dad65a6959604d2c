// Tables as CSV files. They are made in the browser, so a page on disk can offer them too.
"use strict";

const Download = (() => {
  // Without it, Excel does not read the file as UTF-8.
  const BYTE_ORDER_MARK = "\ufeff";

  // A spreadsheet would run text that begins like a formula. This follows harness/_base/text.py.
  const asText = (text) => (/^\s*[=+\-@]/.test(text) ? `'${text}` : text);

  function cell(value) {
    if (typeof value === "string") return `"${asText(value).replaceAll('"', '""')}"`;
    return Number.isNaN(value) ? "" : String(value ?? "");
  }

  function save(name, rows) {
    const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
    const address = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, text], { type: "text/csv" }));
    const fileName = name.match(/[\p{L}\p{N}_]+/gu).join("-");
    element("a", { href: address, download: `${fileName}.csv` }).click();
    // Some browsers begin to read the file only after the click has returned.
    setTimeout(() => URL.revokeObjectURL(address), 60_000);
  }

  // makeRows gives the headings and then the rows. It is called only when the button is clicked.
  function offer(button, name, makeRows) {
    $(button).onclick = () => save(`${$("title").textContent} ${name}`, makeRows());
  }

  return { save, offer };
})();
