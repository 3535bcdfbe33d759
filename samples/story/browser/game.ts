/** The game's page: what it knows, and what the player's actions do. */
import {
  type Ballot,
  type Command,
  MAX_VOTES,
  type RoomView,
  type StoryView,
  type Vote,
  wordProblem,
} from "../model.js"
import { showBallot } from "./ballot-panel.js"
import { announceFork, type Fork, showBlock, showChain } from "./chain-panel.js"
import { Connection } from "./connection.js"
import { byId, type Child, counted, isolated, player } from "./dom.js"
import { Miner } from "./miner.js"
import { showRoom } from "./room-panel.js"
import { pencilIn, showStory } from "./story-panel.js"

const NOTE_MILLIS = 5000
const COUNTDOWN_TICK_MILLIS = 200

const name = decodeURIComponent(location.pathname.slice(1))
const input = byId<HTMLInputElement>("word")

let story: StoryView | undefined
let ballot: Ballot | undefined
let room: RoomView | undefined
let closesAt: number | undefined
let fork: Fork | undefined
let isOnline = false
/** The word that the player is mining for. */
let mined: string | undefined
let noteTimer: number | undefined

const note = (...children: ReadonlyArray<Child>): void => {
  byId("note").replaceChildren(...children)
  clearTimeout(noteTimer)
  noteTimer = setTimeout(() => byId("note").replaceChildren(), NOTE_MILLIS)
}

/** A new story and its ballot come in two messages, and between them the old ballot is void. */
const proposals = (): Ballot["proposals"] => (ballot !== undefined && ballot.tip === story?.tip ? ballot.proposals : [])

const proposalOf = (word: string | undefined) => proposals().find((proposal) => proposal.word === word)

const showCountdown = (): void => {
  const left = closesAt === undefined || !isOnline ? undefined : Math.max(0, closesAt - performance.now()) / 1000
  byId("countdown").textContent = left === undefined ? "" : `${Math.ceil(left)} s`
  byId("advance").style.setProperty("--elapsed", String(left === undefined ? 0 : 1 - left / (room?.timer ?? 1)))
}

const advanceLabel = (minVotes: number): Array<Child> => {
  const [leader] = proposals()
  if (leader === undefined) return ["Waiting for a word"]
  const missing = minVotes - leader.votes.length
  return missing > 0
    ? [isolated(leader.word), ` needs ${counted(missing, "more vote")}`]
    : ["Add “", isolated(leader.word), "”"]
}

const refresh = (): void => {
  const status = isOnline ? (room?.linked === false ? "cut off" : "live") : "reconnecting"
  byId("status").textContent = byId("status").dataset.status = status
  if (story === undefined) return
  const { difficulty, min_votes, tip } = story
  const [leader] = proposals()
  const standing = proposalOf(mined)
  if (standing?.votes.length === MAX_VOTES) mined = undefined
  miner.explain(difficulty)
  miner.order(
    isOnline && mined !== undefined ? { name, word: mined, tip, lastHash: standing?.hash, difficulty } : undefined,
  )
  showBallot(proposals(), mined, (word) => mine(word === mined ? undefined : word))
  pencilIn(story, leader?.word)
  byId("advance-label").replaceChildren(...advanceLabel(min_votes))
  byId<HTMLButtonElement>("advance").disabled = !isOnline || (leader?.votes.length ?? 0) < min_votes
  showCountdown()
}

const mine = (word: string | undefined): void => {
  mined = word
  refresh()
}

const send = async (command: Command) => {
  const answer = await connection.ask(command)
  if (answer === undefined) note("The node is out of reach. This page keeps trying.")
  else if (answer.type === "error") note(answer.data.message)
  return answer
}

const inspect = async (index: number): Promise<void> => {
  const answer = await send({ cmd: "get_blocks", data: { from: index, count: 1 } })
  if (answer?.type === "blocks" && answer.data[0] !== undefined) showBlock(answer.data[0])
}

/** A word that the round ended too soon for is handed back. */
const endRound = (): void => {
  if (mined !== undefined && proposalOf(mined) === undefined) {
    input.value ||= mined
    note("The story moved on before “", isolated(mined), "” had a vote.")
  }
  mined = undefined
}

const moveTo = (next: StoryView): void => {
  const old = story
  if (old?.tip === next.tip) return
  if (old !== undefined) endRound()
  story = next
  const differs = old?.words.findIndex(({ short_hash }, index) => short_hash !== next.words[index]?.short_hash) ?? 0
  if (old !== undefined && differs >= 0 && next.words.length >= old.words.length) {
    fork = { at: differs, dropped: old.words.slice(differs) }
    announceFork(old, next, fork)
  }
  showStory(next, differs >= 0 ? differs : (old?.words.length ?? 0), inspect)
  showChain(next, fork, inspect)
}

const submit = async (word: string, vote: Vote): Promise<void> => {
  const tip = story?.tip
  const answer = await connection.ask({ cmd: "set_votes", data: { word, votes: [vote] } })
  if (answer?.type !== "error" || story?.tip !== tip) return
  const { message, reason } = answer.data
  // The better chain is on its way here, and the miner moves on to that.
  if (reason === "Outvoted" || reason === "BrokenLink") return note("Someone else's vote got there first.")
  note(message)
  if (mined === word) mine(undefined)
}

const miner = new Miner(submit, () => {
  note("This browser cannot run the miner. Reload the page to try again.")
  mine(undefined)
})

const connection = new Connection(name, {
  online: (online) => {
    isOnline = online
    refresh()
  },
  update: (update) => {
    if (update.type === "story") moveTo(update.data)
    else if (update.type === "votes") ballot = update.data
    else if (update.type === "error") note(update.data.message)
    else if (update.type === "room") {
      room = update.data
      closesAt = room.closes_in_ms === null ? undefined : performance.now() + room.closes_in_ms
      showRoom(room)
    }
    refresh()
  },
})

byId("propose").onsubmit = (event) => {
  event.preventDefault()
  // Keyboards differ in how they spell an accent, and the votes for one word should not be split by that.
  const word = input.value.trim().normalize()
  const problem = word === "" ? "Type a word first" : wordProblem(word)
  if (problem !== undefined) return note(`${problem}.`)
  input.value = ""
  // A phone's keyboard would hide the votes coming in.
  if (matchMedia("(pointer: coarse)").matches) input.blur()
  byId("fork").hidden = true
  mine(word)
}
byId("advance").onclick = () => send({ cmd: "choose_next_word" })
byId("link").onclick = () => send({ cmd: "set_link", data: room?.linked === false })
byId("timer").onchange = () => send({ cmd: "set_timer", data: Number(byId<HTMLSelectElement>("timer").value) || null })
byId("fork-close").onclick = () => (byId("fork").hidden = true)
byId("block").onclick = ({ target }) => void (target === byId("block") && byId<HTMLDialogElement>("block").close())
byId("me").replaceChildren(player(name))
document.title = `${name} · Story chain`
setInterval(showCountdown, COUNTDOWN_TICK_MILLIS)
