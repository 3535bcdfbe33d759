/** Who is here, on this node and on those in reach, and the controls of the timer and the link. */
import type { PeerView, RoomView } from "../model.js"
import { byId, type Child, counted, element, player } from "./dom.js"

const nodeRow = (title: Child, note: string, players: ReadonlyArray<string>): HTMLElement =>
  element(
    "li",
    "",
    element("div", "node", title, element("small", "", note)),
    element("div", "players", ...(players.length > 0 ? players.map(player) : [element("small", "", "nobody here")])),
  )

const peerRow = ({ host, players, port, timer, words }: PeerView, isLinked: boolean): HTMLElement => {
  // The node's loopback is not the phone's.
  const where = host.startsWith("127.") ? location.hostname : host.includes(":") ? `[${host}]` : host
  const link = element("a", "", `${where}:${port}`)
  link.href = `http://${where}:${port}/`
  link.target = "_blank"
  const state = counted(words, "word") + (timer === null ? "" : ` · ${timer} s rounds`)
  const row = nodeRow(link, isLinked ? state : "cut off", players)
  row.classList.toggle("cut-off", !isLinked)
  return row
}

const showTimer = (timer: number | null): void => {
  const select = byId<HTMLSelectElement>("timer")
  const value = String(timer ?? "")
  if (![...select.options].some((option) => option.value === value)) select.add(new Option(`after ${value} s`, value))
  select.value = value
}

let shown = ""

export const showRoom = ({ closes_in_ms: _, ...room }: RoomView): void => {
  // Drawing the same again would take the focus from a link, or close the open menu.
  if (shown === (shown = JSON.stringify(room))) return
  const { can_unlink, linked, peers, players, timer } = room
  const alone = linked && peers.length === 0 ? "no other node in reach" : location.host
  byId("nodes").replaceChildren(nodeRow("This node", alone, players), ...peers.map((peer) => peerRow(peer, linked)))
  byId("link-controls").hidden = !can_unlink
  byId("link").textContent = linked ? "Cut the link" : "Mend the link"
  byId("link").classList.toggle("primary", !linked)
  byId("link-hint").textContent = linked
    ? "Make a fork: cut this node off, write on both sides, then mend the link."
    : "Each side now writes its own story. When they meet again, the longer one wins."
  showTimer(timer)
}
