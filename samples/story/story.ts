/** The chain of blocks, a word each, and which of two such chains is the story. */
import * as Either from "effect/Either"
import { type Block, MAX_STORY_WORDS, type Proposal, SHORT_HASH_DIGITS, type StoryView } from "./model.js"
import { byHash, checkVotes, refuse, type Rules, type Verdict } from "./rules.js"

/** All that it takes to rank a story. */
export interface Head {
  readonly length: number
  /** The number of votes in it. Each took the same work on average, however lucky its hash. */
  readonly work: number
  readonly tip: string
}

export interface Story extends Head {
  readonly blocks: ReadonlyArray<Block>
}

const storyOf = (rules: Rules, blocks: ReadonlyArray<Block>): Story => ({
  blocks,
  length: blocks.length,
  work: blocks.reduce((sum, { votes }) => sum + votes.length, 0),
  tip: blocks.at(-1)?.hash ?? rules.genesis,
})

export const emptyStory = (rules: Rules): Story => storyOf(rules, [])

export const isBetter = (left: Head, right: Head): boolean =>
  (right.length - left.length || right.work - left.work || byHash(left.tip, right.tip)) < 0

/** How many blocks two stories have in common. */
export const sharedLength = (left: Story, right: Story): number => {
  let length = Math.min(left.length, right.length)
  while (length > 0 && left.blocks[length - 1]?.hash !== right.blocks[length - 1]?.hash) length--
  return length
}

/** Whether the block's parent is in the story, at its tip or further back. */
export const attaches = (rules: Rules, story: Story, { index, prev_hash }: Block): boolean =>
  prev_hash === (index === 0 ? rules.genesis : story.blocks[index - 1]?.hash)

export const STORY_FULL: Verdict<never> = refuse("StoryFull", `The story is complete, at ${MAX_STORY_WORDS} words`)

const checkBlock = (rules: Rules, index: number, parent: string, block: Block): Verdict<unknown> => {
  if (index >= MAX_STORY_WORDS) return STORY_FULL
  if (block.index !== index || block.prev_hash !== parent)
    return refuse("BrokenLink", "It does not follow the one before")
  return Either.flatMap(checkVotes(rules, parent, block), ({ hash, votes, word }) => {
    if (votes.length < rules.minVotes)
      return refuse("TooFewVotes", `"${word}" has ${votes.length} of the ${rules.minVotes} votes it needs`)
    return hash === block.hash ? Either.void : refuse("BrokenLink", "Its hash is not that of its last vote")
  })
}

/** The story that ends in `blocks`, which may branch off anywhere in `base`. It may well be worse than `base`. */
export const graft = (rules: Rules, base: Story, blocks: ReadonlyArray<Block>): Verdict<Story> => {
  const [first] = blocks
  if (first === undefined) return Either.right(base)
  if (!attaches(rules, base, first)) return refuse("BrokenLink", `Block ${first.index} follows no block of this story`)
  let parent = first.prev_hash
  for (const [offset, block] of blocks.entries()) {
    const index = first.index + offset
    const checked = checkBlock(rules, index, parent, block)
    if (Either.isLeft(checked)) return refuse(checked.left.reason, `Block ${index}: ${checked.left.message}`)
    parent = block.hash
  }
  return Either.right(storyOf(rules, [...base.blocks.slice(0, first.index), ...blocks]))
}

export const append = (rules: Rules, story: Story, winner: Proposal): Verdict<Story> =>
  graft(rules, story, [{ index: story.length, prev_hash: story.tip, ...winner }])

export const viewOf = ({ difficulty, minVotes, opening }: Rules, { blocks, tip, work }: Story): StoryView => ({
  opening,
  difficulty,
  min_votes: minVotes,
  tip,
  work,
  words: blocks.map(({ hash, votes, word }) => ({
    word,
    by: votes[0]?.pub_id ?? "",
    votes: votes.length,
    short_hash: hash.slice(0, SHORT_HASH_DIGITS),
  })),
})
