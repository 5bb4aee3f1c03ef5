package store

import (
	"context"
	"fmt"
	"iter"
	"unicode/utf8"
)

// Values keeps small named texts that can change, such as a follower's position or a
// lease. A change is a compare-and-set: read the Value, alter its Text and put it back.
// Values and notes do not share names.
type Values interface {
	// Value reads a value. For a name that has none, it gives a Value with only that Name.
	Value(ctx context.Context, name string) (Value, error)
	// PutValue stores a value, and returns it with its new Revision. It gives ErrConflict
	// unless the stored value still has the given Revision, or that is "" and there is none.
	// If the store had to repeat the write, the change that came first may have been
	// made on top of this one.
	PutValue(ctx context.Context, value Value) (Value, error)
	// DeleteValue deletes a value. It gives ErrConflict if the stored value has another
	// Revision, and nil if there is none.
	DeleteValue(ctx context.Context, value Value) error
	// AllValues streams the values whose names start with a prefix, sorted by name.
	AllValues(ctx context.Context, prefix string) iter.Seq2[Value, error]
}

// Value is a named text as it was at one moment.
type Value struct {
	Name, Text string
	// Revision is "" if the value does not exist. Each write gives it a new random one,
	// so a Value that was read before a deletion cannot overwrite one that is made after.
	Revision string
}

// The most bytes in a value's Name and Text.
const (
	MaxValueName = 512
	MaxValueText = 64 << 10
)

// Check refuses a value without a name, over the limits, or that is not UTF-8.
func (v Value) Check() error {
	if v.Name == "" || len(v.Name) > MaxValueName || len(v.Text) > MaxValueText || !utf8.ValidString(v.Name) || !utf8.ValidString(v.Text) {
		return fmt.Errorf("value %.80q must have a name of 1 to %d bytes and a text of at most %d, both in UTF-8", v.Name, MaxValueName, MaxValueText)
	}
	return nil
}
