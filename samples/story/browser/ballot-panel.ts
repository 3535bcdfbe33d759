/** The proposed words and their vote bars. A row stays where it is, so that it never moves from under a finger. */
import { MAX_VOTES, type VoteChain } from "../model.js"
import { byId, coloured, counted, element, isolated, player } from "./dom.js"

/** A bar is this many votes long, or a multiple of that. */
const BAR_STEP = 10

class Row {
  private readonly by = element("small", "by")
  private readonly count = element("span", "count")
  private readonly action = element("span", "action")
  private readonly bar = element("span", "bar")
  readonly button: HTMLButtonElement

  constructor(word: string) {
    const label = element("span", "label", isolated(word, "proposed"), this.by)
    this.button = element("button", "proposal", label, this.count, this.action, this.bar)
  }

  show({ votes }: VoteChain, isLeading: boolean, isMined: boolean): void {
    const [first] = votes
    this.by.replaceChildren(first === undefined ? "needs its first vote" : player(first.pub_id))
    this.count.textContent = counted(votes.length, "vote")
    this.action.textContent = isMined ? "Stop" : "Mine"
    this.button.classList.toggle("leading", isLeading)
    this.button.setAttribute("aria-pressed", String(isMined))
    this.button.disabled = votes.length >= MAX_VOTES
    while (this.bar.childElementCount < votes.length) this.bar.append(element("i", ""))
    for (const [index, piece] of [...this.bar.querySelectorAll("i")].entries()) {
      const vote = votes[index]
      if (vote === undefined) piece.remove()
      else coloured(piece, vote.pub_id).title = vote.pub_id
    }
  }
}

const rows = new Map<string, Row>()

/** `proposals` come with the leader first. The word being mined is shown even before its first vote. */
export const showBallot = (
  proposals: ReadonlyArray<VoteChain>,
  mined: string | undefined,
  toggle: (word: string) => void,
): void => {
  const list = byId("proposals")
  const isNew = mined !== undefined && !proposals.some(({ word }) => word === mined)
  const chains = isNew ? [...proposals, { word: mined, votes: [] }] : proposals
  for (const [word, { button }] of rows) {
    if (chains.some((chain) => chain.word === word)) continue
    button.remove()
    rows.delete(word)
  }
  for (const chain of chains) {
    const row = rows.get(chain.word) ?? new Row(chain.word)
    row.show(chain, chain === proposals[0], chain.word === mined)
    if (rows.has(chain.word)) continue
    rows.set(chain.word, row)
    row.button.onclick = () => toggle(chain.word)
    list.append(row.button)
    if (chain.word === mined) list.scrollTop = list.scrollHeight
  }
  const most = Math.max(1, proposals[0]?.votes.length ?? 0)
  list.style.setProperty("--scale", String(BAR_STEP * Math.ceil(most / BAR_STEP)))
  byId("no-proposals").hidden = chains.length > 0
}
