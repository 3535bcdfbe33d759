import type { StoryView } from "../model.js"

const CLOSING_PUNCTUATION = /^[.,;:!?…)\]»”،؛؟。、！？]+$/u
const ENDS_UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー。、！？]$/u
const STARTS_UNSPACED = /^[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]/u

/** Punctuation clings to the word before it, and Chinese and Japanese take no spaces. */
export const gapBetween = (before: string, word: string): string =>
  before === "" || CLOSING_PUNCTUATION.test(word) || (ENDS_UNSPACED.test(before) && STARTS_UNSPACED.test(word))
    ? ""
    : " "

export const wordBefore = ({ opening, words }: StoryView, index: number): string => words[index - 1]?.word ?? opening

export const prose = (words: ReadonlyArray<string>): string =>
  words.map((word, index) => gapBetween(words[index - 1] ?? "", word) + word).join("")
