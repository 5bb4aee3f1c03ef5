package store

import (
	"context"
	"errors"
	"fmt"

	"spoor/store/internal/oldformat"
)

// Copy puts all of one log into another, with its ids, versions, tree, notes
// and values. Nothing else may write to either. After an interruption it can be run
// again. Progress is told the number of entries so far.
func Copy(ctx context.Context, from, to Log, progress func(entries int)) error {
	copied, err := to.Head(ctx)
	if err != nil {
		return err
	}
	if err := checkPrefix(ctx, from, &copied); err != nil {
		return err
	}
	if err := copyEntries(ctx, from, to, progress); err != nil {
		return err
	}
	for segment, err := range from.Segments(ctx, copied.End()) {
		if err == nil {
			err = to.AppendSegment(ctx, segment)
		}
		if err != nil {
			return fmt.Errorf("copy the tree: %w", err)
		}
	}
	if err := copyNotes(ctx, from, to); err != nil {
		return fmt.Errorf("copy the notes: %w", err)
	}
	if values, has := from.(Values); has {
		for value, err := range values.AllValues(ctx, "") {
			if err == nil {
				err = overwriteValue(ctx, to, value.Name, value.Text)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// copyNotes turns the counters of an earlier format into values on the way.
func copyNotes(ctx context.Context, from, to Log) error {
	counters := oldformat.Counters{}
	for note, err := range from.AllNotes(ctx) {
		if err != nil {
			return err
		}
		if oldformat.IsObsolete(note.Name) {
			counters.Add(note.Name, note.Value)
		} else if _, err := to.Remember(ctx, note); err != nil {
			return err
		}
	}
	for name, count := range counters {
		if err := overwriteValue(ctx, to, name, count); err != nil {
			return err
		}
	}
	return nil
}

func overwriteValue(ctx context.Context, in Log, name, text string) error {
	values, has := in.(Values)
	if !has {
		return fmt.Errorf("the target cannot keep the value %q", name)
	}
	value, err := values.Value(ctx, name)
	if err == nil {
		value.Text = text
		_, err = values.PutValue(ctx, value)
	}
	return err
}

func checkPrefix(ctx context.Context, from Tree, copied *Segment) error {
	if copied.End() == 0 {
		return nil
	}
	for segment, err := range from.Segments(ctx, copied.Start) {
		if err != nil || segment.Checkpoint == copied.Checkpoint {
			return err
		}
		break
	}
	return errors.New("the target already holds another log")
}

func copyEntries(ctx context.Context, from, to Log, progress func(int)) error {
	// The target may have been left between a segment and its entries' positions.
	if _, _, err := to.Unsealed(ctx, 1); err != nil {
		return err
	}
	var first, later []Entry
	count, size := 0, 0
	flush := func() error {
		_, err := to.Append(ctx, first)
		for i := 0; err == nil && i < len(later); i++ {
			if err = to.Revise(ctx, later[i]); errors.Is(err, ErrConflict) {
				err = nil // an earlier run copied it
			}
		}
		count, first, later, size = count+len(first), nil, nil, 0
		progress(count)
		return err
	}
	for history, err := range from.Walk(ctx, ID{}, LastID) {
		if err != nil {
			return err
		}
		for i, record := range history {
			index, err := record.Index()
			if err != nil || record.Version != i+1 {
				return fmt.Errorf("entry %s is damaged; run spoor verify", record.ID)
			}
			if entry := (Entry{record, index, record.Leaf().Hash}); i == 0 {
				first = append(first, entry)
			} else {
				later = append(later, entry)
			}
			size += len(record.Body)
		}
		if size > 2<<20 {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}
