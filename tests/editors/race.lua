-- Opens a protocol with a race in Neovim, as a user would, and edits the race away. The test has written the files.

local function expect(what, condition)
  if not vim.wait(60000, condition, 10) then
    error("never saw " .. what .. ": " .. vim.inspect(vim.diagnostic.get(0)))
  end
end

local function found(severity)
  return vim.diagnostic.get(0, { severity = vim.diagnostic.severity[severity] })
end

local function highlight(line, word)
  local column = vim.fn.getline(line):find(word, 1, true)
  return vim.fn.synIDattr(vim.fn.synID(line, column, true), "name")
end

local function run()
  vim.cmd("edit race.gt")
  expect("the race", function()
    return #found("ERROR") == 1
  end)
  local race = found("ERROR")[1]
  assert(race.message:find("one can overtake the other", 1, true), race.message)
  assert(race.message:find("R receives `o` from P", 1, true), race.message)
  -- Neovim counts bytes, and the line has characters beyond ASCII before the place.
  assert(vim.fn.getline(race.lnum + 1):sub(race.col + 1, race.end_col) == "P -> R : o", vim.inspect(race))
  assert(found("HINT")[1].lnum == 1)
  for word, group in pairs({ param = "gtKeyword", ["3"] = "gtConstant", ["//"] = "gtComment" }) do
    assert(highlight(1, word) == group, word)
  end
  assert(highlight(2, "P") == "gtRole" and highlight(2, "Q") == "gtReceiver" and highlight(2, "o") == "gtLabel")

  vim.api.nvim_buf_set_text(0, race.lnum, race.end_col - 1, race.lnum, race.end_col, { "other" })
  vim.cmd([[3s/Q -> R : o /Q -> R : other /]])
  expect("the race go", function()
    return #found("ERROR") == 0 and #found("INFO") == 1
  end)
  assert(found("INFO")[1].message == "implementable for n = 3")
  assert(vim.bo.modified)

  vim.cmd("hide edit Hello.scr")
  expect("the verdict on Scribble", function()
    return #found("INFO") == 1
  end)
  assert(highlight(1, "global") == "scribbleKeyword" and highlight(1, "Ann") == "scribbleRole")
end

local has_passed, why = pcall(run)
io.stdout:write(has_passed and "passed" or why)
vim.cmd(has_passed and "qall!" or "cquit")
