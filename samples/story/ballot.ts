/** The words that compete to come next. Whatever the order in which chains arrive, the same ballot results. */
import * as Either from "effect/Either"
import { type Ballot, MAX_PROPOSALS, type Proposal, type VoteChain } from "./model.js"
import { byHash, checkVotes, refuse, type Rules, type Verdict } from "./rules.js"

export const emptyBallot = (tip: string): Ballot => ({ tip, proposals: [] })

/** Negative if `left` is ahead. It ranks rival words, and rival chains for one word. */
const byStanding = (left: Proposal, right: Proposal): number =>
  right.votes.length - left.votes.length || byHash(left.hash, right.hash)

/** How many of a proposal's votes lead up to this hash, or -1 if it is not in the chain. */
export const votesUpTo = ({ hash, votes }: Proposal, wanted: string | undefined): number =>
  wanted === hash ? votes.length : votes.findIndex(({ last_hash }) => last_hash === wanted)

/** The votes may be a whole chain, or start anywhere in the one that stands. Votes it has already change nothing. */
export const addVotes = (rules: Rules, ballot: Ballot, { votes, word }: VoteChain): Verdict<Ballot> => {
  const standing = ballot.proposals.find((proposal) => proposal.word === word)
  const earlier = standing?.votes.slice(0, Math.max(0, votesUpTo(standing, votes[0]?.last_hash))) ?? []
  return Either.flatMap(checkVotes(rules, ballot.tip, { word, votes: [...earlier, ...votes] }), (proposal) => {
    if (standing !== undefined && votesUpTo(standing, proposal.hash) >= 0) return Either.right(ballot)
    if (standing !== undefined && byStanding(standing, proposal) < 0)
      return refuse("Outvoted", `A better chain of votes for "${word}" stands, of length ${standing.votes.length}`)
    const proposals = [...ballot.proposals.filter((other) => other !== standing), proposal].sort(byStanding)
    return proposals[MAX_PROPOSALS] === proposal
      ? refuse("BallotFull", `The ballot holds ${MAX_PROPOSALS} words, all of them ahead of "${word}"`)
      : Either.right({ tip: ballot.tip, proposals: proposals.slice(0, MAX_PROPOSALS) })
  })
}

/** Keeps the best of both. A chain that merely loses is passed over, but an invalid one spoils the lot. */
export const mergeVotes = (rules: Rules, ballot: Ballot, chains: ReadonlyArray<VoteChain>): Verdict<Ballot> => {
  let merged = ballot
  for (const chain of chains) {
    const next = addVotes(rules, merged, chain)
    if (Either.isRight(next)) merged = next.right
    else if (next.left.reason !== "Outvoted" && next.left.reason !== "BallotFull") return next
  }
  return Either.right(merged)
}

export const winnerOf = ({ minVotes }: Rules, { proposals: [leader] }: Ballot): Verdict<Proposal> => {
  if (leader === undefined) return refuse("TooFewVotes", "No word has a vote yet")
  return leader.votes.length < minVotes
    ? refuse("TooFewVotes", `"${leader.word}" leads with ${leader.votes.length} of the ${minVotes} votes it needs`)
    : Either.right(leader)
}
