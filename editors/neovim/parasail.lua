-- ParaSail in Neovim 0.7 or later. Copy this file to ~/.config/nvim/plugin/.
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.psl", "*.psi" },
  command = "setlocal filetype=parasail commentstring=//\\ %s shiftwidth=4 expandtab",
})

local client
vim.api.nvim_create_autocmd("FileType", {
  pattern = "parasail",
  callback = function(event)
    local start = vim.lsp.start or vim.lsp.start_client
    client = client or start({ name = "parasail", cmd = { "parasail", "lsp" }, root_dir = vim.fn.getcwd() })
    vim.lsp.buf_attach_client(event.buf, client)
    vim.bo[event.buf].omnifunc = "v:lua.vim.lsp.omnifunc"
  end,
})
