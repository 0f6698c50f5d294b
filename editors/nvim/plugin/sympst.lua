-- Starts `sympst lsp` for protocol files. `vim.g.sympst_command` may name another command, with its flags.

local filetypes = { gt = "gt", scr = "scribble", nuscr = "scribble", sprout = "sprout", global = "mpstk" }
local group = vim.api.nvim_create_augroup("sympst", {})
local client

local function attach(event)
  local config = { name = "sympst", cmd = vim.g.sympst_command or { "sympst", "lsp" } }
  if vim.fn.executable(config.cmd[1]) == 0 then
    return vim.notify("sympst: cannot find the command " .. config.cmd[1], vim.log.levels.WARN)
  end
  vim.bo[event.buf].omnifunc = "v:lua.vim.lsp.omnifunc"
  if vim.lsp.start then
    -- All files share one server, so that it sees the unsaved text of an import.
    local function is_ours(running)
      return running.name == config.name
    end
    return vim.lsp.start(config, { bufnr = event.buf, reuse_client = is_ours })
  end
  if not (client and vim.lsp.get_client_by_id(client)) then
    client = vim.lsp.start_client(config)
  end
  vim.lsp.buf_attach_client(event.buf, client)
end

for extension, filetype in pairs(filetypes) do
  vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
    group = group,
    pattern = "*." .. extension,
    command = "setlocal filetype=" .. filetype,
  })
end

vim.api.nvim_create_autocmd("FileType", {
  group = group,
  pattern = { "gt", "scribble", "sprout", "mpstk" },
  callback = function(event)
    vim.bo[event.buf].commentstring = "// %s"
    attach(event)
  end,
})
