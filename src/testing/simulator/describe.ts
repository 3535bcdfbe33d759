import { formatFault } from "./faults.js"
import type { Report } from "./report.js"

const MAX_FAULTS_LISTED = 20

export const describeFailure = ({ failure, scenario, seed }: Report): string =>
  `${scenario} failed with seed ${seed}, at ${((failure?.atMillis ?? 0) / 1000).toFixed(3)}s:\n${failure?.message}`

export const describeShrunk = (failing: Report, { chosenFaults }: Report): string => {
  if (chosenFaults.length === 0) return "It fails without any of the faults that the seed chose."
  const more = chosenFaults.length - MAX_FAULTS_LISTED
  return [
    `It takes ${chosenFaults.length} of the run's ${failing.chosenFaults.length} faults:`,
    ...chosenFaults.slice(0, MAX_FAULTS_LISTED).map(formatFault),
    ...(more > 0 ? [`and ${more} more`] : []),
  ].join("\n")
}

export const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`
