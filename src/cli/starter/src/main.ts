import { Cli } from "nodewright"
import { NotesNode } from "./notes.js"
import { notes } from "./scenario.js"

Cli.main({ nodes: { NotesNode: () => NotesNode }, scenarios: { notes: () => notes } })
