package fhir

import "fmt"

// Limits bound what a parser accepts. Zero means the default.
type Limits struct {
	Depth  int // objects and arrays inside one another
	Values int // values in all; each takes 64 bytes of memory, however short its text
}

// Default limits, wide enough for anything that Spoor has stored.
const (
	DefaultDepth  = 200
	DefaultValues = 4 << 20
)

func (l Limits) orDefaults() Limits {
	if l.Depth == 0 {
		l.Depth = DefaultDepth
	}
	if l.Values == 0 {
		l.Values = DefaultValues
	}
	return l
}

func (l Limits) tooDeep() string {
	return fmt.Sprintf("nested deeper than the limit of %d levels", l.Depth)
}

func (l Limits) tooMany() string {
	return fmt.Sprintf("more values than the limit of %d, or %d in one list", l.Values, maxOpenValues)
}

// SyntaxError says where and why a text is not JSON or XML that Spoor reads.
type SyntaxError struct {
	Format       string // "JSON" or "XML"
	Line, Column int
	Reason       string
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("%s at line %d, column %d: %s", e.Format, e.Line, e.Column, e.Reason)
}
