/** The pages' fixed HTML. Nothing from a request or from the store is ever put into it. */

export type PageName = "home" | "chat" | "feed"

const TITLES: Readonly<Record<PageName, string>> = { home: "Documents", chat: "Chat", feed: "Feed" }

const BODIES: Readonly<Record<PageName, string>> = {
  home: `
<section class="panel">
  <form id="search" class="bar">
    <label class="wide">Query <input id="query" class="code" value="/getkeys?keys=?*" required spellcheck="false"></label>
    <label>Skip <input id="skip" type="number" min="0" value="0" required></label>
    <label>Limit <input id="limit" type="number" min="1" value="20" required></label>
    <button class="primary">Run</button>
  </form>
  <p class="examples faint">Try
    <button data-query="/getkeys?keys=?*">every document</button>
    <button data-query="/getsorted?keys=feed:post:*&amp;sortby=likes&amp;des=true">posts by likes</button>
    <button data-query="/status">status</button>
  </p>
  <ul id="rows"></ul>
  <footer class="bar">
    <span id="summary" class="wide faint">Run a query, then pick a key to edit it.</span>
    <button id="previous" disabled>Previous</button>
    <button id="next" disabled>Next</button>
  </footer>
</section>
<form id="editor" class="panel">
  <label>Key <input id="key" class="code" required placeholder="user:ada" spellcheck="false"></label>
  <label>Value <textarea id="value" class="code" rows="16" required placeholder='{ "name": "Ada" }' spellcheck="false"></textarea></label>
  <div class="bar">
    <button id="save" class="primary">Save</button>
    <button id="replace">Replace</button>
    <span class="wide"></span>
    <button id="delete" type="button" class="danger">Delete</button>
  </div>
  <p class="faint">Save merges an object into the stored one. Replace also drops the members that you leave out.
    Write a key with a line break as a JSON string: "two\\nlines".</p>
</form>`,
  chat: `
<section class="panel room">
  <ul id="lines" aria-live="polite"><li class="event faint">This is the lobby. Open the page in a second tab to talk.</li></ul>
  <form id="composer" class="bar">
    <input id="text" class="wide" aria-label="Message" placeholder="Write a message…" required autocomplete="off" autofocus>
    <button class="primary">Send</button>
  </form>
</section>
<aside class="panel"><h2 id="count" class="faint">Connecting…</h2><ul id="users"></ul></aside>`,
  feed: `
<form id="composer" class="panel">
  <textarea id="draft" rows="3" aria-label="Post" placeholder="What is new?" required></textarea>
  <div class="bar">
    <input id="author" aria-label="Your name" placeholder="Your name" maxlength="60">
    <span class="wide"></span>
    <button class="primary">Post</button>
  </div>
</form>
<p id="empty" class="event faint" hidden>No posts yet. Write the first.</p>
<ul id="posts"></ul>
<button id="more" hidden>Older posts</button>`,
}

export const PAGE_NAMES: ReadonlyArray<PageName> = ["home", "chat", "feed"]

const link = (current: PageName) => (name: PageName) =>
  `<a href="/${name}"${name === current ? ' aria-current="page"' : ""}>${TITLES[name]}</a>`

export const markupOf = (name: PageName): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${TITLES[name]} · Nodewright</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/assets/pages.css">
<script type="module" src="/assets/${name}.js"></script>
</head>
<body>
<nav><h1>Nodewright</h1>${PAGE_NAMES.map(link(name)).join("")}</nav>
<main class="${name}">${BODIES[name]}
</main>
<p id="notice" role="status"></p>
</body>
</html>
`
