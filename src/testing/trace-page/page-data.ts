/** What the page is given. Both sides compile this file, so it imports nothing. Times are simulated milliseconds. */

export type EntryType = "tcp" | "udp" | "lost" | "log" | "host" | "fault" | "partition" | "note" | "failure"

/** An event of the trace, or the failure. Hosts are indexes into `Summary.hosts`. */
export interface Entry {
  readonly type: EntryType
  readonly at: number
  readonly until?: number
  readonly host?: number
  readonly to?: number
  /** A message's method or tag, a log line's level, a host's state, or the kind of a fault. */
  readonly label: string
  readonly text: string
  readonly protocol?: "tcp" | "udp"
  readonly bytes?: number
  readonly lost?: string
  readonly sides?: readonly [from: ReadonlyArray<number>, to: ReadonlyArray<number>]
  readonly oneWay?: boolean
}

export interface ChosenFault {
  readonly at: number
  readonly text: string
  /** The index of the entry that shows it, if one does. */
  readonly entry?: number
}

export interface Summary {
  readonly scenario: string
  readonly seed: number
  readonly verdict: "pass" | "fail" | "inconclusive"
  readonly traceHash: string
  readonly end: number
  readonly messages: number
  readonly operations: number
  readonly dropped: number
  readonly hosts: ReadonlyArray<string>
  readonly faults: ReadonlyArray<ChosenFault>
}

export interface PageData {
  readonly summary: Summary
  /** In order of `at`. */
  readonly entries: ReadonlyArray<Entry>
}
