-- What a user does in the editor. Any error leaves Neovim to exit with a failure.

-- Only a hang takes this many milliseconds.
local PATIENCE = 60000

local function expect(condition, what)
  assert(condition, type(what) == "string" and what or vim.inspect(what))
end

local function line(number)
  return vim.fn.getline(number)
end

local function retype(number, text)
  vim.api.nvim_buf_set_lines(0, number - 1, number, true, { text })
end

-- Puts the cursor on `text`, or just after it, and asks about that place.
local function ask(method, number, text, extra)
  local first, last = line(number):find(text, 1, true)
  vim.api.nvim_win_set_cursor(0, { number, method == "completion" and last or first - 1 })
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), extra or {})
  local _, reply = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, PATIENCE)))
  expect(reply and reply.result, { method, reply })
  return reply.result
end

local function await_diagnostics(name, count)
  local buffer = vim.fn.bufadd(vim.fn.getcwd() .. "/" .. name)
  local arrived = vim.wait(PATIENCE, function() return #vim.diagnostic.get(buffer) == count end)
  expect(arrived, { name, vim.diagnostic.get(buffer) })
  return vim.diagnostic.get(buffer)
end

local function names(list, field)
  return table.concat(vim.tbl_map(function(item) return vim.fn.fnamemodify(item[field], ":t") end, list), " ")
end

vim.o.virtualedit = "onemore"
vim.cmd("edit first.psl")

-- A race is reported in a file that was never opened, and the two `main`s do not clash.
local race = await_diagnostics("second.psl", 1)[1]
expect(race.code:match("^E03") and race.lnum == 4, race)
await_diagnostics("first.psl", 0)

-- These places come after characters that UTF-8 and UTF-16 count differently.
local hover = ask("hover", 3, "Add").contents.value
expect(hover:find("{Amount >= 0}", 1, true) and hover:find("Counts Amount more.", 1, true), hover)
expect(ask("hover", 3, "T,").contents.value:find("var T : Tally", 1, true), "the type of T")
local body = ask("definition", 3, "Add")
expect(names(body, "uri") == "tally.psl" and body[1].range.start.line == 9, body)
local uses = ask("references", 3, "Add", { context = { includeDeclaration = true } })
expect(names(uses, "uri") == "first.psl second.psl second.psl tally.psl tally.psl", uses)

local length = ask("definition", 5, "Length")[1]
local library = vim.fn.readfile(vim.uri_to_fname(length.uri))
expect(length.uri:match("/PSL/Core/Vector%.psl$") and library[length.range.start.line + 1]:find("func Length"), length)

local symbols = ask("documentSymbol", 1, "main")
expect(names(symbols, "name") == "main" and names(symbols[1].children, "name") == "T Squares", symbols)

-- A slip is reported where it is, and its fix repairs it.
local original = line(3)
retype(3, '    Print("😀😀 é"); Println(T.Totl);')
local slip = await_diagnostics("first.psl", 1)[1]
expect(line(3):sub(slip.col + 1, slip.end_col) == "Totl", slip)
local here = ask("hover", 3, "T.Totl").range["end"]
local actions = ask("codeAction", 3, "Totl", {
  range = { start = here, ["end"] = { line = here.line, character = here.character + 2 } },
  context = { diagnostics = {} },
})
vim.lsp.util.apply_workspace_edit(actions[1].edit, "utf-16")
expect(line(3) == '    Print("😀😀 é"); Println(T.Total);', line(3))
await_diagnostics("first.psl", 0)

-- Half-typed code.
retype(3, "    if Length(Squares) > T.")
expect(names(ask("completion", 3, "T."), "label") == "Add Total", "completion after a dot")
expect(ask("hover", 2, "Tally").contents.value:find("interface Tally"), "hover beside a syntax error")
retype(3, "    Println(Vector<Integer>::")
expect(names(ask("completion", 3, "::"), "label"):find("Create"), "completion after two colons")

retype(3, 'Print( "😀😀 é" );Add(T,1)')
local edits = ask("formatting", 1, "func", { options = { tabSize = 4, insertSpaces = true } })
vim.lsp.util.apply_text_edits(edits, vim.api.nvim_get_current_buf(), "utf-16")
expect(line(3) == original and vim.fn.line("$") == 6, vim.fn.getline(1, "$"))

-- An unsaved change to one file reaches the others.
await_diagnostics("first.psl", 0)
vim.cmd("edit! tally.psl")
vim.cmd("%substitute/Add/Increase/")
await_diagnostics("first.psl", 1)

vim.cmd("quitall!")
