// Sort a table by any column, and filter it by pipe. Without this script it is a plain table.
for (const box of document.querySelectorAll(".sortable")) {
  const body = box.querySelector("tbody"), headings = [...box.querySelectorAll("thead th")];
  const order = new Intl.Collator(undefined, { numeric: true });
  headings.forEach((heading, column) => {
    const button = Object.assign(document.createElement("button"), { textContent: heading.textContent });
    heading.replaceChildren(button);
    button.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...body.rows].sort((one, other) => {
        const [a, b] = [one.cells[column], other.cells[column]];
        return sign * ("value" in a.dataset ? a.dataset.value - b.dataset.value : order.compare(a.textContent, b.textContent));
      }));
    });
  });
  const search = Object.assign(document.createElement("input"), { type: "search", placeholder: `Find a ${headings[0].textContent.toLowerCase()}` });
  search.setAttribute("aria-label", search.placeholder);
  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of body.rows) row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
  });
  box.before(search);
}
// Paper cannot be unfolded.
addEventListener("beforeprint", () => document.querySelectorAll("details.material").forEach((fold) => { fold.open = true; }));
