" Highlights the .gt language. It reserves no word, so a keyword before an arrow, an index or `:=` counts as a name.
if exists("b:current_syntax")
  finish
endif

syntax match gtKeyword /\<\%(import\|param\|type\|def\|role\|let\|var\|when\|assert\|for\|in\|downto\|concurrently\|mu\|sum\|where\|if\|then\|else\|skip\|end\)\>\%(\s*\%(->\|→\|:\|\[\)\)\@!\|\<[μµ]/
syntax match gtType /\<\%(bool\|opaque\|[ui]\%(8\|16\|32\|64\)\)\>/
syntax match gtFunction /\<\%(min\|max\|abs\|xor\|log2\)\ze\s*(/
syntax match gtConstant /\<\%(true\|false\|0[xX][0-9a-fA-F_]\+\|\d[0-9_]*\)\>/
syntax match gtRole /\<\k\+\ze\s*\%(\[[^:]\{-}\]\s*\)\=\%(->\|→\)/
syntax match gtArrow /->\|→/ nextgroup=gtReceiver skipwhite
syntax match gtReceiver /\k\+/ contained nextgroup=gtIndex,gtColon skipwhite
syntax region gtIndex start=/\[/ end=/\]/ contained contains=gtKeyword,gtFunction,gtConstant nextgroup=gtIndex,gtColon skipwhite
syntax match gtColon /:/ contained nextgroup=gtLabel skipwhite
syntax match gtLabel /\k\+/ contained
syntax region gtString start=/"/ end=/"/ oneline
syntax match gtComment +//.*+ contains=@Spell
syntax region gtComment start=+/\*+ end=+\*/+ contains=@Spell

highlight default link gtKeyword Keyword
highlight default link gtType Type
highlight default link gtFunction Function
highlight default link gtConstant Constant
highlight default link gtRole Identifier
highlight default link gtReceiver gtRole
highlight default link gtArrow Operator
highlight default link gtLabel Special
highlight default link gtString String
highlight default link gtComment Comment

let b:current_syntax = "gt"
