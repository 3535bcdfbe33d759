export const MARKUP: string = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Nodewright</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="page/page.css">
<script type="module" src="page/main.js"></script>
</head>
<body>
<header>
  <h1 id="name">Nodewright</h1>
  <span id="health" class="badge" role="status">connecting</span>
  <span id="uptime" class="faint"></span>
  <nav><a href="health">health</a> <a href="metrics">metrics</a></nav>
</header>
<main>
  <form id="login" class="card" hidden>
    <p id="login-why"></p>
    <label>Control token <input id="token" type="password" autocomplete="off"></label>
    <button>Connect</button>
  </form>
  <ul id="problems" role="alert"></ul>
  <div id="work"></div>
  <div id="figures"></div>
  <div id="panels"></div>
  <div id="bottom">
    <section class="card"><h2>Log</h2><div id="log" role="log" tabindex="0"></div></section>
    <section class="card"><h2>Methods</h2><div id="methods"></div></section>
  </div>
</main>
</body>
</html>
`
