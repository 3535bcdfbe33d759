export const STYLES: string = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --line: #dde1e6; --text: #1b2027; --faint: #626b77;
  --accent: #2563c9; --accent-soft: #e4edfc; --good: #17753f; --good-soft: #e0f3e7; --warn: #935c00; --bad: #c22b2b;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #13161b; --card: #1c2027; --line: #323844; --text: #e3e7ed; --faint: #98a2b0;
    --accent: #7aaaf7; --accent-soft: #22314c; --good: #5ccb8a; --good-soft: #1b3527; --warn: #e5b150; --bad: #f58585;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--text); font: 14px/1.45 system-ui, sans-serif; }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 12px; padding: 12px 20px; background: var(--card);
  border-bottom: 1px solid var(--line); }
h1 { margin: 0; font-size: 18px; }
h2 { margin: 0 0 8px; font-size: 14px; }
nav { margin-left: auto; display: flex; gap: 14px; }
a { color: var(--accent); }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; max-width: 1500px; margin: auto; padding: 14px 20px; }
main > :empty { display: none; }
main.stale > :not(#login) { opacity: 0.5; }
.card { min-width: 0; padding: 12px 14px; background: var(--card); border: 1px solid var(--line); border-radius: 8px; }
.faint { color: var(--faint); }
.bad, .Error { color: var(--bad); }
.Warning { color: var(--warn); }
.Debug { color: var(--faint); }
.badge { padding: 1px 10px; border: 1px solid; border-radius: 12px; color: var(--warn); font-weight: 600; }
.badge.ok { color: var(--good); }
.badge.failing, .badge.unreachable { color: var(--bad); }
#problems { margin: 0; padding: 10px 14px 10px 30px; border: 1px solid; border-radius: 8px; color: var(--bad);
  overflow-wrap: anywhere; }
#work progress { display: block; width: 100%; }
#figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 14px; }
#figures strong { display: block; font-size: 22px; font-variant-numeric: tabular-nums; }
#figures svg { display: block; width: 100%; height: 30px; }
#figures polyline { fill: none; stroke: var(--accent); stroke-width: 1.5; vector-effect: non-scaling-stroke; }
#panels { display: flex; flex-wrap: wrap; gap: 14px; }
#panels > section { flex: 1 1 auto; min-width: min(260px, 100%); }
#panels > .wide { flex-basis: 100%; }
.scroll { max-height: 270px; overflow: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 14px 2px 0; text-align: left; white-space: nowrap; }
th { position: sticky; top: 0; background: var(--card); color: var(--faint); font-weight: 500; }
td { max-width: 420px; overflow: hidden; text-overflow: ellipsis; border-top: 1px solid var(--line); }
.number { text-align: right; }
.drawing { display: block; font-size: 12px; }
.drawing g { transition: transform 0.4s; animation: arrive 0.6s; }
.drawing rect { fill: var(--good-soft); stroke: var(--good); }
.drawing .top rect { fill: var(--accent-soft); stroke: var(--accent); }
.drawing text { fill: var(--text); text-anchor: middle; }
.drawing text + text { fill: var(--faint); font-size: 11px; }
.drawing line { stroke: var(--faint); }
@keyframes arrive { from { opacity: 0; } }
@media (prefers-reduced-motion) { .drawing g { transition: none; animation: none; } }
#bottom { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); gap: 14px; }
#log, #methods { height: 420px; overflow: auto; }
#log, pre, input { font: 12px/1.5 ui-monospace, monospace; }
#log div, pre { white-space: pre-wrap; overflow-wrap: anywhere; }
details { padding: 5px 0; border-top: 1px solid var(--line); }
summary { cursor: pointer; }
summary .faint { margin-left: 8px; }
details form { display: grid; gap: 6px; justify-items: start; padding: 8px 14px; }
details label { display: grid; grid-template-columns: 120px 1fr; align-items: center; width: 100%; }
input { min-width: 0; padding: 4px 6px; border: 1px solid var(--line); border-radius: 4px; background: var(--page);
  color: inherit; }
button { padding: 4px 14px; border: 1px solid var(--accent); border-radius: 4px; background: var(--accent-soft);
  color: inherit; font: inherit; cursor: pointer; }
pre { max-height: 240px; width: 100%; margin: 0; overflow: auto; }
`
