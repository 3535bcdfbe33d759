/** What the node and the page agree on. It imports nothing, so both can run it. */

const MAX_WORD_CHARACTERS = 32
const MAX_NAME_CHARACTERS = 24
export const MAX_NONCE_CHARACTERS = 32
export const MAX_VOTES = 100
export const MAX_PROPOSALS = 24
export const MAX_STORY_WORDS = 5000
/** This many of the largest blocks still fit a frame of 4 MiB. */
export const BLOCKS_A_BATCH = 100
export const MAX_TIMER_SECONDS = 3600
export const SHORT_HASH_DIGITS = 16

export interface Vote {
  readonly pub_id: string
  readonly last_hash: string
  readonly nonce: string
}

export interface VoteChain {
  readonly word: string
  readonly votes: ReadonlyArray<Vote>
}

/** A chain that has been checked from its first vote on. */
export interface Proposal extends VoteChain {
  /** Of the last vote, so it covers every vote, the word, and the story so far. */
  readonly hash: string
}

/** The proposal that won a round. */
export interface Block extends Proposal {
  readonly index: number
  readonly prev_hash: string
}

export interface Ballot {
  /** The hash of the story that these words would continue. */
  readonly tip: string
  /** The leader first. */
  readonly proposals: ReadonlyArray<Proposal>
}

export interface StoryView {
  readonly opening: string
  readonly difficulty: number
  readonly min_votes: number
  readonly tip: string
  readonly work: number
  readonly words: ReadonlyArray<{
    readonly word: string
    readonly by: string
    readonly votes: number
    readonly short_hash: string
  }>
}

export interface Company {
  readonly players: ReadonlyArray<string>
  /** The length of a round in seconds, or null if the node adds words by hand only. */
  readonly timer: number | null
}

export interface PeerView extends Company {
  readonly host: string
  readonly port: number
  readonly words: number
}

export interface RoomView extends Company {
  readonly peers: ReadonlyArray<PeerView>
  readonly linked: boolean
  readonly can_unlink: boolean
  readonly closes_in_ms: number | null
}

export type RefusalReason =
  | "BadRequest"
  | "BadName"
  | "BadWord"
  | "BadNonce"
  | "TooEasy"
  | "BrokenLink"
  | "TooFewVotes"
  | "TooManyVotes"
  | "Outvoted"
  | "BallotFull"
  | "NotBetter"
  | "StoryFull"
  | "RoomFull"
  | "NotAllowed"
  | "Unavailable"

export type Command =
  | { readonly cmd: "get_story" | "get_votes" | "get_room" | "choose_next_word" }
  | { readonly cmd: "get_blocks"; readonly data?: { readonly from?: number; readonly count?: number } }
  | { readonly cmd: "set_blocks"; readonly data: ReadonlyArray<Block> }
  | { readonly cmd: "set_votes"; readonly data: VoteChain }
  | { readonly cmd: "set_timer"; readonly data: number | null }
  | { readonly cmd: "set_link"; readonly data: boolean }

export type Update =
  | { readonly type: "story"; readonly data: StoryView }
  | { readonly type: "blocks"; readonly data: ReadonlyArray<Block> }
  | { readonly type: "votes"; readonly data: Ballot }
  | { readonly type: "room"; readonly data: RoomView }
  | { readonly type: "error"; readonly data: { readonly reason: RefusalReason; readonly message: string } }

/** The SHA-512 of this is the vote's hash. */
export const voteText = ({ last_hash, nonce, pub_id }: Vote): string => pub_id + last_hash + nonce

/** The SHA-512 of this is the `last_hash` of a word's first vote, so its work counts for no other word or story. */
export const anchorText = (tip: string, word: string): string => tip + word

export const leadingZeroBits = (digest: Uint8Array): number => {
  let bits = 0
  for (const byte of digest) {
    if (byte !== 0) return bits + Math.clz32(byte) - 24
    bits += 8
  }
  return bits
}

// Controls, line breaks, lone surrogates, and the marks that would turn the neighbouring text around.
const FORBIDDEN = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u
const VISIBLE = /[^\s\p{Default_Ignorable_Code_Point}]/u

const textProblem = (what: string, text: string, limit: number): string | undefined => {
  // The first test spares a huge text from being taken apart.
  if (text.length > 2 * limit || [...text].length > limit) return `A ${what} has at most ${limit} characters`
  if (FORBIDDEN.test(text)) return `A ${what} cannot hold control characters`
  return VISIBLE.test(text) ? undefined : `A ${what} needs at least one visible character`
}

export const wordProblem = (word: string): string | undefined =>
  textProblem("word", word, MAX_WORD_CHARACTERS) ?? (/\s/.test(word) ? "A word cannot hold spaces" : undefined)

export const nameProblem = (name: string): string | undefined =>
  textProblem("name", name, MAX_NAME_CHARACTERS) ??
  (name === name.trim() ? undefined : "A name cannot start or end with a space") ??
  // A browser drops such a segment from the page's address.
  (name === "." || name === ".." ? "A name cannot be one or two dots" : undefined)
