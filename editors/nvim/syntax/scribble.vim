" Highlights Scribble, with the comments and refinements of nuScr.
if exists("b:current_syntax")
  finish
endif

syntax keyword scribbleKeyword module import as type data sig aux global protocol choice or par and rec continue do foreach
syntax keyword scribbleKeyword role from to at nextgroup=scribbleRole skipwhite
syntax match scribbleRole /\k\+/ contained
syntax region scribbleString start=/@\="/ end=/"/
syntax match scribbleComment +//.*+ contains=@Spell
syntax region scribbleComment start=+/\*+ end=+\*/+ contains=@Spell
syntax region scribbleNested start=/(\*)\@!/ end=/\*)/ contains=scribbleNested,@Spell
syntax match scribbleComment /(\*).*/ contains=@Spell

highlight default link scribbleKeyword Keyword
highlight default link scribbleRole Identifier
highlight default link scribbleString String
highlight default link scribbleComment Comment
highlight default link scribbleNested Comment

let b:current_syntax = "scribble"
