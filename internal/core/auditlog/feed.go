package auditlog

import (
	"context"
	"encoding/binary"
	"errors"

	"spoor/internal/core/follow"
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

// A Feed covers at most feedPositions, and ends with the entry that brings it over feedBytes.
const feedPositions, feedBytes = 1000, 2 << 20

const feedPurpose = "feed"

// Feed returns what an officer's view has after a cursor, or from the start for "".
//
// Each logged read is a new entry in the feed, so a follower would never be done. To prevent
// that, a caller does not get the entries that log its own reads of the feed, and a read that
// returns only other followers' reads is not logged.
func (r *Reading) Feed(ctx context.Context, view View, cursor string) (Feed, error) {
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil {
		return Feed{}, err
	}
	// Encrypting the position ties a cursor to one log, and hides how many entries outside the view it has passed.
	box, err := t.cursorBox(ctx)
	if err != nil {
		return Feed{}, err
	}
	follower := follow.New(t.store, "") // the caller keeps the position, in the cursor
	if cursor != "" {
		size, err := follower.End(ctx)
		if err != nil {
			return Feed{}, err
		}
		plain, ok := box.Decrypt(cursor, feedPurpose)
		if ok {
			follower.Next = int64(binary.BigEndian.Uint64(plain))
		}
		if !ok || follower.Next > size {
			return Feed{}, ErrOtherLog
		}
	}
	feed, from, bytes, news := Feed{Cursor: cursor}, follower.Next, 0, false
	collect := r.inView(ctx, view, func(_ int64, e *Entry) (bool, error) {
		ofFeed, own := r.isFeedRead(e)
		if own {
			return true, nil
		}
		feed.Bodies, bytes, news = append(feed.Bodies, e.Body), bytes+len(e.Body), news || !ofFeed
		return bytes <= feedBytes, keep(ctx, e)
	})
	err = inTurn(ctx, func() (err error) {
		feed.More, err = follower.Read(ctx, feedPositions, collect)
		return err
	})
	if err != nil {
		return Feed{}, err
	}
	if follower.Next > from || cursor == "" {
		feed.Cursor = box.Encrypt(binary.BigEndian.AppendUint64(nil, uint64(follower.Next)), feedPurpose)
	}
	if news {
		err = r.Record(ctx, view)
	}
	return feed, err
}

// isFeedRead reports whether an entry logs a successful read by this route, and whether it was this caller's.
func (r *Reading) isFeedRead(e *Entry) (ofFeed, own bool) {
	event, parties, _ := e.Parsed() // the view has parsed it without an error
	if e.Source != store.FromSpoor || profiles.Detail(event, profiles.InteractionDetail) != r.Route || event.Value("outcome") != string(profiles.Success) {
		return false, false
	}
	actors := profiles.ActorsOf(event, parties)
	return true, actors.System.ID.Value == profiles.Normalize(ClientDevice(r.Caller.Client()).Identifier).Value &&
		actors.User.ID.Value == profiles.Normalize(identify(r.Caller.User, profiles.User)).Value
}
