package auditlog

import (
	"context"
	"encoding/binary"
	"errors"

	"spoor/profiles"
	"spoor/store"
)

// ErrOtherLog means that a follower's cursor does not fit this log.
var ErrOtherLog = errors.New("it is from another log or tenant, or from beyond the end of a log that was restored")

// Feed is a stretch of the sealed log.
type Feed struct {
	Bodies []string // each version as the view shows it, in sealed order
	Cursor string   // where to go on
	More   bool     // whether there is more already
}

// A Feed looks at so many positions, and ends with the entry that passes so many bytes.
const feedPositions, feedBytes = 1000, 2 << 20

const feedPurpose = "feed"

// Feed returns what an officer's view has after a cursor, or from the start for "".
//
// A follower must not keep itself busy with the entries that log its own reads, nor
// two followers each other. So a caller's own reads of the feed are left out, and a
// read is logged only if it returns something else than reads of the feed.
func (r *Reading) Feed(ctx context.Context, view View, cursor string) (Feed, error) {
	tenant := r.Caller.Tenant()
	t, err := r.log.tenant(ctx, tenant)
	if err != nil {
		return Feed{}, err
	}
	// Encrypting the position ties a cursor to one log, and hides how many entries outside the view it has passed.
	box, err := t.cursorBox(ctx)
	if err != nil {
		return Feed{}, err
	}
	size, err := r.log.SealedSize(ctx, tenant)
	if err != nil {
		return Feed{}, err
	}
	var from int64
	if cursor != "" {
		plain, ok := box.Decrypt(cursor, feedPurpose)
		if ok {
			from = int64(binary.BigEndian.Uint64(plain))
		}
		if !ok || from > size {
			return Feed{}, ErrOtherLog
		}
	}
	positions := make([]int64, min(size-from, feedPositions))
	for i := range positions {
		positions[i] = from + int64(i)
	}
	feed, next, bytes, news := Feed{Cursor: cursor}, from+int64(len(positions)), 0, false
	if err := r.At(ctx, view, positions, func(position int64, e *Entry) (bool, error) {
		ofFeed, own := r.isFeedRead(e)
		if own {
			return true, nil
		}
		feed.Bodies, bytes, news = append(feed.Bodies, e.Body), bytes+len(e.Body), news || !ofFeed
		if bytes > feedBytes {
			next = position + 1
		}
		return bytes <= feedBytes, keep(ctx, e)
	}); err != nil {
		return Feed{}, err
	}
	if feed.More = next < size; next > from || cursor == "" {
		feed.Cursor = box.Encrypt(binary.BigEndian.AppendUint64(nil, uint64(next)), feedPurpose)
	}
	if news {
		err = r.Record(ctx, view)
	}
	return feed, err
}

// isFeedRead reports whether an entry logs a successful read by this route, and whether it was this caller's.
func (r *Reading) isFeedRead(e *Entry) (ofFeed, own bool) {
	event, parties, _ := e.Parsed() // it has been parsed before
	if e.Source != store.FromSpoor || profiles.Detail(event, profiles.InteractionDetail) != r.Route || event.Value("outcome") != string(profiles.Success) {
		return false, false
	}
	actors := profiles.ActorsOf(event, parties)
	return true, actors.System.ID.Value == profiles.Normalize(ClientDevice(r.Caller.Client()).Identifier).Value &&
		actors.User.ID.Value == profiles.Normalize(identify(r.Caller.User, profiles.User)).Value
}
