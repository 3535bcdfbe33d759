import { avatar, byId, element, onSubmit, say, time, token } from "./common.js"

interface Frame {
  readonly from?: string
  readonly data?: unknown
  readonly room?: string
  readonly joined?: string
  readonly left?: string
  readonly users?: ReadonlyArray<string>
  readonly timestamp?: string
}

const ROOM = "lobby"
const MAX_LINES = 500
const RECONNECT_MILLIS = 1500

const id = String(100_000 + Math.floor(Math.random() * 900_000))
const lines = byId("lines")
const input = byId<HTMLInputElement>("text")
const nameOf = (user: string): string => (user === id ? "You" : /^\d+$/.test(user) ? `Guest ${user}` : user)
const faceOf = (user: string): HTMLElement => avatar(user, /^\d+$/.test(user) ? user.slice(-2) : undefined)
let socket: WebSocket

const addLine = (line: HTMLElement): void => {
  const isAtEnd = lines.scrollTop + lines.clientHeight >= lines.scrollHeight - 40
  lines.append(line)
  if (lines.children.length > MAX_LINES) lines.firstElementChild?.remove()
  if (isAtEnd || line.classList.contains("mine")) lines.scrollTop = lines.scrollHeight
}

const addMessage = (from: string, text: string, millis: number): void => {
  const heading = element("header", "", element("b", "", nameOf(from)), time(millis, { timeStyle: "short" }))
  const bubble = element("div", "bubble", heading, element("p", "text", text))
  addLine(element("li", from === id ? "message mine" : "message", faceOf(from), bubble))
}

const receive = ({ data, from, joined, left, room, timestamp, users }: Frame): void => {
  if (users !== undefined) {
    byId("users").replaceChildren(...users.map((user) => element("li", "", faceOf(user), nameOf(user))))
    byId("count").textContent = `${users.length} here`
  } else if (from !== undefined && (joined ?? left) === ROOM) {
    addLine(element("li", "event faint", `${nameOf(from)} ${joined === undefined ? "left" : "joined"}`))
    socket.send(JSON.stringify({ list: ROOM }))
  } else if (from !== undefined && room === ROOM) {
    addMessage(from, String(data), Number(timestamp))
  }
}

const connect = (): void => {
  const query = new URLSearchParams({ _id: id, ...(token !== null && { token }) })
  socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/ws?${query}`)
  socket.addEventListener("open", () => {
    say("")
    socket.send(JSON.stringify({ join: ROOM, notifyjoin: true }))
    socket.send(JSON.stringify({ list: ROOM }))
  })
  socket.addEventListener("message", ({ data }) => typeof data === "string" && receive(JSON.parse(data) as Frame))
  socket.addEventListener("close", () => {
    say("Not connected. Trying again…", "bad")
    setTimeout(connect, RECONNECT_MILLIS)
  })
}

onSubmit(byId("composer"), async () => {
  if (socket.readyState !== WebSocket.OPEN) throw new Error("Not connected, so the message was not sent.")
  socket.send(JSON.stringify({ send: input.value, room: ROOM }))
  addMessage(id, input.value, Date.now())
  input.value = ""
})

connect()
