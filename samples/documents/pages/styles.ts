export const STYLES: string = `
:root {
  color-scheme: light dark;
  --page: #f4f5f8; --panel: #fff; --sunk: #f7f8fa; --line: #dfe2e9; --ink: #1c2130; --faint: #626b80;
  --accent: #3d56d6; --on-accent: #fff; --wash: #ebeefd; --bad: #bb2d3b;
  --string: #14733f; --number: #a54f00; --word: #8a36b8;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12141b; --panel: #1b1e28; --sunk: #161921; --line: #2f3443; --ink: #e5e8f0; --faint: #98a0b5;
    --accent: #93a5ff; --on-accent: #12141b; --wash: #272d4a; --bad: #ff8e98;
    --string: #7fd6a2; --number: #f5b670; --word: #d6a2f5;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.5 system-ui, sans-serif; }
ul, p, pre, h1, h2 { margin: 0; padding: 0; list-style: none; }
pre, .code, .key { font: 13px/1.55 ui-monospace, Menlo, Consolas, monospace; }
.faint { color: var(--faint); font-size: 13px; font-weight: 400; }
.text, pre { white-space: pre-wrap; }
.text, pre, b, .key, #users li, .event, #notice { overflow-wrap: anywhere; }
b, .text { unicode-bidi: isolate; }

nav { display: flex; align-items: center; gap: 4px; height: 56px; padding: 0 20px; background: var(--panel); border-bottom: 1px solid var(--line); }
nav h1 { margin-right: 16px; font-size: 16px; }
nav a { padding: 6px 12px; border-radius: 8px; color: var(--faint); text-decoration: none; }
nav a:hover { color: var(--ink); }
nav a[aria-current] { background: var(--wash); color: var(--accent); font-weight: 600; }
main { display: grid; gap: 16px; align-items: start; margin: 0 auto; padding: 20px; }
.panel { display: grid; grid-template-columns: minmax(0, 1fr); gap: 12px; padding: 16px; background: var(--panel); border: 1px solid var(--line); border-radius: 12px; }
.bar { display: flex; gap: 8px; align-items: end; }
.wide { flex: 1; min-width: 0; }
.event { text-align: center; }

label { display: grid; gap: 4px; color: var(--faint); font-size: 13px; }
input, textarea, button { padding: 8px 12px; min-height: 38px; border: 1px solid var(--line); border-radius: 8px; background: var(--sunk); color: var(--ink); font: inherit; }
input, textarea { min-width: 0; }
input[type="number"] { width: 80px; }
textarea { resize: vertical; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -1px; }
button { background: var(--panel); font-size: 14px; white-space: nowrap; cursor: pointer; }
button:hover:enabled { border-color: var(--accent); }
button:disabled { opacity: 0.45; cursor: default; }
button.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); font-weight: 600; }
button.primary:focus-visible { outline-offset: 2px; }
button.danger, button.like { color: var(--bad); }
.avatar { display: grid; flex: none; place-items: center; width: 34px; height: 34px; border-radius: 50%; background: hsl(var(--hue) 55% 36%); color: #fff; font-size: 13px; font-weight: 600; }
header { display: flex; gap: 8px; align-items: baseline; }
#notice { position: fixed; top: 64px; left: 50%; translate: -50%; max-width: min(640px, 90vw); padding: 8px 16px; border-radius: 8px; background: var(--ink); color: var(--page); pointer-events: none; }
#notice:empty { display: none; }
#notice.bad { background: var(--bad); }

.home { grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); max-width: 1280px; }
.home footer { align-items: center; }
.examples button { min-height: 0; margin-left: 4px; padding: 2px 10px; border-radius: 99px; font-size: 13px; }
#rows { display: grid; gap: 8px; }
#editor { position: sticky; top: 20px; }
.row { padding: 10px 12px; background: var(--sunk); border: 1px solid var(--line); border-radius: 8px; }
.row pre { max-height: 280px; overflow: auto; }
button.key { min-height: 0; margin-bottom: 4px; padding: 0; border: 0; background: none; color: var(--accent); font-size: 13px; font-weight: 700; text-align: left; white-space: normal; }
button.key:hover { text-decoration: underline; }
.string { color: var(--string); }
.number { color: var(--number); }
.word { color: var(--word); }

.chat { grid-template-columns: minmax(0, 1fr) 220px; max-width: 1000px; }
.room { grid-template-rows: minmax(0, 1fr) auto; height: calc(100dvh - 96px); }
#lines { display: flex; flex-direction: column; gap: 10px; overflow-y: auto; }
.message { display: flex; gap: 8px; align-items: end; }
.bubble { max-width: 75%; padding: 8px 12px; border-radius: 12px 12px 12px 4px; background: var(--page); }
.bubble b { font-size: 13px; }
.mine { flex-direction: row-reverse; }
.mine .bubble { border-radius: 12px 12px 4px; background: var(--wash); }
#users { display: grid; gap: 8px; }
#users li { display: flex; gap: 10px; align-items: center; }

.feed { grid-template-columns: minmax(0, 1fr); max-width: 680px; }
#posts { display: grid; gap: 16px; }
.post, .reply { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 12px; }
.post .bar, .reply, .more-replies { margin-top: 12px; }
.post .bar input { flex: 1; }
.reply { gap: 8px; padding: 8px 12px; border-radius: 8px; background: var(--sunk); font-size: 14px; }
.reply .avatar { width: 26px; height: 26px; font-size: 11px; }

@media (max-width: 760px) {
  main { padding: 12px; }
  nav { padding: 0 12px; }
  nav h1 { margin-right: 4px; }
  .home, .chat { grid-template-columns: minmax(0, 1fr); }
  #search { flex-wrap: wrap; }
  #search .wide { flex-basis: 100%; }
  .room { height: 70dvh; }
}
`
