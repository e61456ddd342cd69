// Fills the page of search results. hooks.py puts `lunr` and `sections` in front of this.
const results = document.getElementById("mkdocs-search-results");
if (results) {
  const index = lunr(function () {
    this.field("title", { boost: 5 });
    this.field("text");
    sections.forEach((section, id) => section.location.includes("#") && this.add({ ...section, id }));
  });
  const box = document.getElementById("mkdocs-search-query");
  box.value = new URLSearchParams(location.search).get("q");
  box.oninput = () => {
    const found = index.query((query) => query.term(lunr.tokenizer(box.value)));
    results.replaceChildren(found.length ? "" : "No results.");
    for (const { title, text, location: href } of found.map(({ ref }) => sections[ref])) {
      const article = results.appendChild(document.createElement("article"));
      const link = Object.assign(document.createElement("a"), { href, textContent: title });
      article.appendChild(document.createElement("h3")).append(link);
      article.appendChild(document.createElement("p")).append(text.slice(0, 200));
    }
  };
  box.oninput();
}
