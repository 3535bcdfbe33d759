/** The story as prose, with the leading word pencilled in at its end. */
import type { StoryView } from "../model.js"
import { byId, coloured, counted, element } from "./dom.js"
import { gapBetween, wordBefore } from "./prose.js"

const SCROLL_SLACK_PIXELS = 80
/** Lighting up a whole long story as it loads would stall a phone. */
const MAX_FRESH_WORDS = 20

/** Follows the end of the story, unless the reader has scrolled back. */
const keepingToTheEnd = (change: () => void): void => {
  const text = byId("story")
  const isAtEnd = text.scrollHeight - text.scrollTop - text.clientHeight < SCROLL_SLACK_PIXELS
  change()
  if (isAtEnd) text.scrollTop = text.scrollHeight
}

/** The first `kept` words are on the page already. */
export const showStory = (story: StoryView, kept: number, inspect: (index: number) => void): void =>
  keepingToTheEnd(() => {
    const words = byId("words")
    byId("opening").textContent = story.opening
    while (words.childElementCount > kept) words.lastElementChild?.remove()
    for (const [offset, { by, votes, word }] of story.words.slice(kept).entries()) {
      // Not isolated one by one, as that would put a right-to-left phrase in the wrong order.
      const shown = coloured(element("span", "word", word), by)
      shown.classList.toggle("fresh", kept + offset >= story.words.length - MAX_FRESH_WORDS)
      shown.title = `${by}, ${counted(votes, "vote")}`
      shown.onclick = () => inspect(kept + offset)
      words.append(element("span", "", gapBetween(wordBefore(story, kept + offset), word), shown))
    }
    byId("story-size").textContent = `${counted(story.words.length, "word")} · ${counted(story.work, "vote")}`
  })

export const pencilIn = (story: StoryView, word: string | undefined): void =>
  keepingToTheEnd(() => {
    byId("pencilled").textContent = gapBetween(wordBefore(story, story.words.length), word ?? "") + (word ?? "")
  })
