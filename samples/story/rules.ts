/** What makes a chain of votes valid. Like ballot.ts and story.ts, this is all pure functions. */
import * as Data from "effect/Data"
import * as Either from "effect/Either"
import { Bytes } from "nodewright"
import {
  anchorText,
  leadingZeroBits,
  MAX_NONCE_CHARACTERS,
  MAX_VOTES,
  nameProblem,
  type Proposal,
  type RefusalReason,
  type VoteChain,
  voteText,
  wordProblem,
} from "./model.js"

export class Refused extends Data.TaggedError("Refused")<{
  readonly reason: RefusalReason
  readonly message: string
}> {}

export type Verdict<A> = Either.Either<A, Refused>

export const refuse = (reason: RefusalReason, message: string): Verdict<never> =>
  Either.left(new Refused({ reason, message }))

export interface Terms {
  readonly opening: string
  /** The zero bits that a vote's hash must start with. */
  readonly difficulty: number
  /** The votes that a word needs to enter the story, and so the least that a word costs a forger. */
  readonly minVotes: number
}

export interface Rules extends Terms {
  /** The tip of the empty story. It covers the terms, so no work counts under other ones. */
  readonly genesis: string
  readonly digest: (text: string) => Uint8Array
}

export const makeRules = (
  sha512: (data: Uint8Array) => Uint8Array,
  { difficulty, minVotes, opening }: Terms,
): Rules => {
  const digest = (text: string): Uint8Array => sha512(Bytes.fromText(text))
  const genesis = Bytes.toHex(digest(`story/1/${difficulty}/${minVotes}/${opening}`))
  return { difficulty, minVotes, opening, genesis, digest }
}

const anchorOf = (rules: Rules, tip: string, word: string): string => Bytes.toHex(rules.digest(anchorText(tip, word)))

const NONCE = new RegExp(`^[0-9A-Za-z]{1,${MAX_NONCE_CHARACTERS}}$`)

/** Checks the word, and every vote's work and link, back to `tip`. */
export const checkVotes = (rules: Rules, tip: string, { votes, word }: VoteChain): Verdict<Proposal> => {
  const badWord = wordProblem(word)
  if (badWord !== undefined) return refuse("BadWord", badWord)
  if (votes.length === 0) return refuse("TooFewVotes", `"${word}" has no votes`)
  if (votes.length > MAX_VOTES) return refuse("TooManyVotes", `A word takes at most ${MAX_VOTES} votes`)
  let hash = anchorOf(rules, tip, word)
  for (const [index, vote] of votes.entries()) {
    const which = `Vote ${index + 1} for "${word}"`
    const badName = nameProblem(vote.pub_id)
    if (badName !== undefined) return refuse("BadName", `${which} has a bad pub_id. ${badName}`)
    if (!NONCE.test(vote.nonce))
      return refuse("BadNonce", `${which} needs a nonce of 1 to ${MAX_NONCE_CHARACTERS} letters or digits`)
    if (vote.last_hash !== hash) {
      const parent = index === 0 ? "this word and the story's tip" : "the vote before it"
      return refuse("BrokenLink", `${which} is not tied to ${parent}`)
    }
    const digest = rules.digest(voteText(vote))
    const bits = leadingZeroBits(digest)
    if (bits < rules.difficulty)
      return refuse("TooEasy", `${which} has a hash with ${bits} leading zero bits, and needs ${rules.difficulty}`)
    hash = Bytes.toHex(digest)
  }
  return Either.right({ word, votes, hash })
}

/** The last tie-break, which every node computes alike: the lower hash comes first. */
export const byHash = (left: string, right: string): number => (left < right ? -1 : left > right ? 1 : 0)
