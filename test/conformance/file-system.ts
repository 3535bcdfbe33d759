import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { FileSystem } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"

const { append, create, exists, list, makePath, read, readText, remove, replace, write } = FileSystem
const newFolder = Effect.tap(FileSystem.inHome("some/folder"), (path) => makePath(path))

export const fileSystemSuite = (backend: Backend) =>
  describe("FileSystem", () => {
    const test = testsOn(backend)

    test("resolves only relative paths under the home folder", function* () {
      expect(yield* FileSystem.inHome("a/b")).toBe(`${yield* FileSystem.Home}/a/b`)
      expect(yield* FileSystem.inHome("/a/b")).toBe("/a/b")
    })

    test("writes, appends, replaces, lists and removes", function* () {
      const folder = yield* newFolder
      const file = `${folder}/b ж`
      yield* append(file, "a long first line, ")
      yield* append(file, "ж€🙂")
      expect(yield* readText(file)).toBe("a long first line, ж€🙂")
      for (const overwrite of [write, replace]) {
        for (const content of [[0, 255, 1], [7], []]) {
          yield* overwrite(file, Uint8Array.from(content))
          expect([...(yield* read(file))]).toEqual(content)
        }
      }
      yield* replace(`${folder}/c`, "new")
      yield* Effect.repeatN(makePath(`${folder}/a/deep`), 1)
      expect(yield* list(folder)).toEqual(["a", "b ж", "c"])
      expect(yield* Effect.forEach([folder, file, `${file}/under`], exists)).toEqual([true, true, false])
      yield* remove(file)
      expect(yield* exists(file)).toBe(false)
    })

    test("lets exactly one of several callers create a file, and leaves no draft", function* () {
      const folder = yield* newFolder
      const attempt = (text: string) => Effect.either(Effect.as(create(`${folder}/key`, text), text))
      const outcomes = yield* Effect.forEach(["a", "b", "c"], attempt, { concurrency: 3 })
      expect(outcomes.filter(Either.isRight).map(({ right }) => right)).toEqual([yield* readText(`${folder}/key`)])
      expect(outcomes.filter(Either.isLeft).map(({ left }) => left.reason)).toEqual(["AlreadyExists", "AlreadyExists"])
      expect(yield* list(folder)).toEqual(["key"])
    })

    test("keeps a private file private", function* () {
      const file = `${yield* newFolder}/secret`
      yield* create(file, "one", { mode: 0o600 })
      for (const change of [append, write, replace]) {
        yield* change(file, "two")
        expect((yield* (yield* FileSystem.FileSystem).stat(file)).mode & 0o777).toBe(0o600)
      }
    })

    test("says what failed, where and why", function* () {
      const folder = yield* newFolder
      const [file, inner, missing] = [`${folder}/file`, `${folder}/inner`, `${folder}/missing/file`]
      yield* Effect.all([write(file, ""), makePath(inner)])
      const writing = [write, append, replace].map((change) => (path: string) => change(path, "text"))
      const cases = [
        [missing, [read, list, remove, ...writing], "NotFound", "there is no such file or folder"],
        [inner, [read, remove, ...writing], "Io", "it is a folder"],
        [`${file}/a/b`, [read, list, remove, makePath, ...writing], "Io", "part of the path is not a folder"],
        [file, [makePath], "AlreadyExists", "it already exists"],
      ] as const
      for (const [path, actions, reason, why] of cases) {
        for (const action of actions) {
          const error = yield* Effect.flip(Effect.asVoid(action(path)))
          expect(error.message).toContain(`${path}: ${why}`)
          expect([error.reason, error.path]).toEqual([reason, path])
        }
      }
      expect(yield* list(folder)).toEqual(["file", "inner"])
    })
  })
