/** The story as blocks, with the branches that this page has seen lose, and one block's votes on request. */
import type { Block, StoryView } from "../model.js"
import { byId, coloured, counted, element, hashText, isolated, player } from "./dom.js"
import { prose } from "./prose.js"

export interface Fork {
  /** The index of the first word that was dropped. */
  readonly at: number
  readonly dropped: StoryView["words"]
}

const SHOWN_BLOCKS = 60
const SHOWN_DROPPED_WORDS = 12

const card = (label: string, { by, short_hash, votes, word }: StoryView["words"][number]): HTMLButtonElement => {
  const about = element("small", "", `${label} · ${counted(votes, "vote")}`)
  return coloured(element("button", "block", about, isolated(word), hashText(short_hash, 10)), by)
}

export const showChain = (story: StoryView, fork: Fork | undefined, inspect: (index: number) => void): void => {
  const first = Math.max(0, story.words.length - SHOWN_BLOCKS)
  const place = (block: HTMLElement, row: number, index: number): HTMLElement => {
    block.style.gridArea = `${row} / ${index - first + 2}`
    return block
  }
  const start = element("div", "block start", first === 0 ? "the start" : `${counted(first, "block")} before`)
  const standing = story.words.slice(first).map((word, offset) => {
    const block = card(`#${first + offset + 1}`, word)
    block.onclick = () => inspect(first + offset)
    return place(block, 1, first + offset)
  })
  const lost = (fork?.dropped ?? []).flatMap((word, offset) => {
    const index = (fork?.at ?? 0) + offset
    const block = card(`#${index + 1}`, word)
    block.disabled = true
    block.title = "Dropped in a fork"
    block.classList.toggle("branch", offset === 0)
    return index < first ? [] : [place(block, 2, index)]
  })
  const chain = byId("chain")
  chain.replaceChildren(start, ...standing, ...lost)
  chain.scrollLeft = chain.scrollWidth
}

export const announceFork = (old: StoryView, story: StoryView, { dropped }: Fork): void => {
  const winner =
    story.words.length > old.words.length
      ? "A longer story"
      : story.work > old.work
        ? "A story as long, with more votes,"
        : "A story as long, with as many votes and a lower hash,"
  const words = prose(dropped.slice(0, SHOWN_DROPPED_WORDS).map(({ word }) => word))
  const gone = element("s", "", isolated(dropped.length > SHOWN_DROPPED_WORDS ? `${words}…` : words))
  byId("fork-text").replaceChildren(element("b", "", "A fork! "), `${winner} came in and replaced `, gone)
  byId("fork").hidden = false
  // On a phone, the button that mends the link is a long way below.
  if (document.activeElement !== byId("word")) byId("fork").scrollIntoView({ block: "nearest", behavior: "smooth" })
}

export const showBlock = ({ hash, index, prev_hash, votes, word }: Block): void => {
  byId("block-title").replaceChildren(`Block ${index + 1}: `, isolated(word))
  byId("block-parent").replaceChildren(hashText(prev_hash, 16))
  byId("block-votes").replaceChildren(
    ...votes.map(({ nonce, pub_id }, position) =>
      element(
        "tr",
        "",
        element("td", "", player(pub_id)),
        element("td", "", element("code", "", nonce)),
        element("td", "", hashText(votes[position + 1]?.last_hash ?? hash, 10)),
      ),
    ),
  )
  byId<HTMLDialogElement>("block").showModal()
}
