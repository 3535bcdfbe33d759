/** Turns a report into what the page shows, so that the page needs to know nothing of the simulator. */
import { type Fault, formatFault } from "../simulator/faults.js"
import type { Report, Trace } from "../simulator/report.js"
import type { TraceEvent } from "../simulator/trace.js"
import type { Entry, PageData } from "./page-data.js"

/** By pattern, since a message's first bytes are seldom whole JSON. */
const messageLabel = (text: string, bytes: number): string => {
  const [, name, outcome] = /"(?:method|_tag)"\s*:\s*"([^"]{1,40})"|"(result|error)"\s*:/.exec(text) ?? []
  const [, request, status] = /^([A-Z]{3,7} \S{1,32})\S* HTTP\/|^HTTP\/\S+ (\d{3})/.exec(text) ?? []
  return request ?? status ?? name ?? outcome ?? `${bytes} B`
}

const toEntry = (event: TraceEvent, indexOf: (host: string) => number, end: number): Entry => {
  const { at } = event
  switch (event.type) {
    case "message": {
      const { bytes, lost, protocol, text, until } = event
      const route = { at, until, host: indexOf(event.host), to: indexOf(event.to) }
      const outcome = lost === undefined ? { type: protocol } : { type: "lost" as const, lost }
      return { ...outcome, ...route, label: messageLabel(text, bytes), text, protocol, bytes }
    }
    case "log":
      return { type: "log", at, host: indexOf(event.host), label: event.level, text: event.text }
    case "host":
      return { type: "host", at, host: indexOf(event.host), label: event.state, text: "" }
    case "fault":
      return { type: "fault", at, host: indexOf(event.host), label: event.kind, text: event.text }
    case "partition": {
      const { oneWay } = event
      const [from, to] = [event.from.join(", "), event.to.join(", ")]
      return {
        type: "partition",
        at,
        until: event.until ?? end,
        label: oneWay ? "one-way" : "two-way",
        text: oneWay ? `nothing gets from ${from} to ${to}` : `nothing gets between ${from} and ${to}`,
        sides: [event.from.map(indexOf), event.to.map(indexOf)],
        oneWay,
      }
    }
    case "note":
      return { type: "note", at, label: "", text: event.text }
  }
}

const shows = (entry: Entry, fault: Fault, hosts: ReadonlyArray<string>): boolean => {
  const host = hosts[entry.host ?? -1]
  switch (fault.kind) {
    case "drop":
      return entry.type === "lost" && fault.site === `${host}>${hosts[entry.to ?? -1]}`
    case "crash":
    case "pause":
      return entry.type === "host" && host === fault.host && entry.label !== "running"
    case "partition":
    case "oneWayPartition":
      return entry.type === "partition" && entry.oneWay === (fault.kind === "oneWayPartition")
    default:
      return entry.type === "fault" && entry.label === fault.kind
  }
}

/** A chosen fault's time is rounded to this. */
const microsecond = (millis: number): number => Math.round(millis * 1000)

export const fromReport = (report: Report, trace: Trace): PageData => {
  const { failure, messages, operations, scenario, seed, traceHash, verdict } = report
  const indexes = new Map(trace.hosts.map((host, index) => [host, index]))
  // A message may be addressed to a host that never joined the run.
  const indexOf = (host: string): number => {
    if (!indexes.has(host)) indexes.set(host, indexes.size)
    return indexes.get(host) ?? 0
  }
  const end = trace.events.reduce((last, { at }) => Math.max(last, at), failure?.atMillis ?? report.simulatedMs)
  const entries = trace.events.map((event) => toEntry(event, indexOf, Math.max(end, report.simulatedMs)))
  if (failure !== undefined) {
    const { atMillis, kind, message, name } = failure
    const host = ["node", "livelock", "escape"].includes(kind) ? indexes.get(name) : undefined
    const label = kind === name ? kind : `${kind}: ${name}`
    entries.push({ type: "failure", at: atMillis, label, text: message, ...(host !== undefined && { host }) })
  }
  entries.sort((a, b) => a.at - b.at)

  const hosts = [...indexes.keys()]
  const candidates = new Map(report.chosenFaults.map(({ atMillis }) => [microsecond(atMillis), [] as Array<number>]))
  entries.forEach(({ at }, index) => candidates.get(microsecond(at))?.push(index))
  const faults = report.chosenFaults.map((fault) => {
    const entry = candidates.get(microsecond(fault.atMillis))?.find((i) => shows(entries[i] as Entry, fault, hosts))
    return { at: fault.atMillis, text: formatFault(fault), ...(entry !== undefined && { entry }) }
  })
  const run = { scenario, seed, verdict, traceHash, messages, operations }
  return { summary: { ...run, end: Math.max(end, report.simulatedMs), dropped: trace.dropped, hosts, faults }, entries }
}
