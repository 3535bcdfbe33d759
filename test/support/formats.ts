import { cpSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { sandbox } from "./processes.js"

export const fixture = (path: string) => fileURLToPath(new URL(`../fixtures/formats/${path}`, import.meta.url))

/** A sandbox with a copy of a fixture in its home folder, as opening a database changes its files. */
export const sandboxWith = (name: string, at = ".") => {
  const box = sandbox()
  cpSync(fixture(name), join(box.home, at), { recursive: true })
  return box
}

/** What every fixture of the document store holds, as the node writes it out. */
export const DOCUMENTS =
  '{"result":[{"key":"passed-on","value":true},' +
  '{"key":"user:ada","value":{"born":1815,"id":12345678901234567890,"city":"London"}},' +
  '{"key":"ключ\\n🙂","value":["a\\tb",null]}]}'

/** Requests to a key-value node, in Latin-1, and what a fixture of its store must answer. */
export const KEY_VALUE_REPLIES = {
  "GET greeting\n": "$11\r\nhello there\r\n",
  "GET \xff\x01\n": "$2\r\n\x00\xfe\r\n",
  "GET gone\n": "$-1\r\n",
  "INCR count\n": ":42\r\n",
  "DBSIZE\n": ":3\r\n",
  "SCAN 0 MATCH g*\n": "*2\r\n$1\r\n0\r\n*1\r\n$8\r\ngreeting\r\n",
}
