/** What the page is given. Both sides compile this file, so it imports nothing. Times are simulated milliseconds. */

export type EntryType = "tcp" | "udp" | "lost" | "log" | "host" | "fault" | "partition" | "note" | "failure"

/** An event of the trace, or the failure. Hosts are indexes into `Summary.hosts`. */
export interface Entry {
  readonly type: EntryType
  readonly at: number
  readonly until?: number
  readonly host?: number
  readonly to?: number
  /** A message in a few words, a log line's level, a host's state, or the kind of a fault. */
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
  /** The indexes of the messages just before and after it, which show what it changed. */
  readonly witnesses?: ReadonlyArray<number>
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
  /** Whether the faults are few enough to be pointed out one by one. */
  readonly isNumbered: boolean
}

export interface PageData {
  readonly summary: Summary
  /** In order of `at`. */
  readonly entries: ReadonlyArray<Entry>
}
