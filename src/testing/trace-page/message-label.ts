const MAX_QUOTED_CHARACTERS = 16

/** The first small number or truth value: a term, a height or a total is what tells one message from the next. */
const firstValue = (name: string, json: string): string => {
  const [, key, value] = /"(\w{1,16})"\s*:\s*(-?\d{1,9}|true|false)\s*[,}]/.exec(json) ?? []
  if (key === undefined) return ""
  return key.toLowerCase() === name.toLowerCase() ? ` ${value}` : ` ${key}=${value}`
}

/** A few words for a message's arrow. Found by pattern, since its first bytes are seldom whole JSON. */
export const messageLabel = (text: string, bytes: number): string => {
  const [, request, status] = /^([A-Z]{3,7} \S{1,32})\S* HTTP\/|^HTTP\/\S+ (\d{3})/.exec(text) ?? []
  const http = request ?? status
  if (http !== undefined) return http
  const [, named, outcome] = /"(?:method|_tag)"\s*:\s*"([^"]{1,40})"|"(result|error)"\s*:/.exec(text) ?? []
  const name = named ?? outcome
  if (name !== undefined) return name + firstValue(name, text.replace(/"id":\d+,(?="(?:method|result|error)")/, ""))
  const line = text.trim()
  if (line === "" || /[\p{Cc}\ufffd]/u.test(line.slice(0, MAX_QUOTED_CHARACTERS))) return `${bytes} B`
  return line.length > MAX_QUOTED_CHARACTERS ? `${line.slice(0, MAX_QUOTED_CHARACTERS - 2)}…` : line
}
