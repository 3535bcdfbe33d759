import type { PageData } from "../page-data.js"

export const showHeader = ({ entries, summary }: PageData): void => {
  const { byId, counted, seconds } = page
  const { dropped, end, hosts, messages, operations, scenario, seed, traceHash, verdict } = summary
  document.title = `${scenario}, seed ${seed}: ${verdict}`
  byId("verdict").textContent = byId("verdict").className = verdict
  byId("scenario").textContent = scenario
  byId("seed").textContent = `seed ${seed}`
  byId("facts").textContent = [
    `${page.lasting(end)} simulated`,
    counted(hosts.length, "host"),
    counted(messages, "message"),
    counted(operations, "operation"),
    `trace ${traceHash.slice(0, 8)}`,
    ...(dropped > 0 ? [`${counted(dropped, "early event")} left out`] : []),
  ].join("  ·  ")
  const failure = entries.findLast(({ type }) => type === "failure")
  if (failure === undefined) return
  byId("failure").hidden = false
  byId("failure-title").textContent = `Failed at ${seconds(failure.at)} · ${failure.label}`
  byId("failure-message").textContent = failure.text
}
