import type { Trace } from "../simulator/report.js"

/** With more hosts, an order that can be searched by eye is worth more than short arrows. */
const MAX_HOSTS_TO_REORDER = 12

/** The order in which the hosts joined, with one of them moved if that shortens the arrows by a quarter or more. */
export const laneOrder = ({ events, hosts }: Trace): ReadonlyArray<string> => {
  if (hosts.length > MAX_HOSTS_TO_REORDER) return hosts
  const sent = new Map(hosts.map((host) => [host, new Map(hosts.map((to) => [to, 0]))]))
  for (const event of events) {
    if (event.type !== "message") continue
    const counts = sent.get(event.host)
    counts?.set(event.to, (counts.get(event.to) ?? 0) + 1)
  }
  const arrowLength = (order: ReadonlyArray<string>): number =>
    order
      .flatMap((host, a) => order.map((to, b) => Math.abs(a - b) * (sent.get(host)?.get(to) ?? 0)))
      .reduce((sum, length) => sum + length, 0)
  let [best, shortest] = [hosts, 0.75 * arrowLength(hosts)]
  // The first lane is the scenario's own host, and stays first.
  for (let from = 1; from < hosts.length; from++)
    for (let to = 1; to < hosts.length; to++) {
      const order = hosts.toSpliced(from, 1).toSpliced(to, 0, ...hosts.slice(from, from + 1))
      const length = arrowLength(order)
      if (length < shortest) [best, shortest] = [order, length]
    }
  return best
}
