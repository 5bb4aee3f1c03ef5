package transfer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"spoor/client"
	"spoor/internal/platform/keyfile"
)

// Follower writes a log's entries as NDJSON as they are sealed.
type Follower struct {
	// Connect is called again after a refused token, so that a renewed token file is read.
	Connect func() (*client.Client, error)
	State   string // the file that holds the position in the log
	// Output is a file to append to, or "" for Stdout. After a crash, Stdout may get
	// entries twice. A file does not, as it is first truncated to the saved position.
	Output string
	Stdout io.Writer
	// Away is called with each error of an unreachable server, while Run keeps trying.
	Away func(error)
}

// savedState is the content of the state file.
type savedState struct {
	Cursor string `json:"cursor"`
	Output string `json:"output,omitempty"`
	Size   int64  `json:"size,omitempty"` // of Output at the cursor
	// Writing is set from just before entries are appended until the cursor has moved past them.
	Writing bool `json:"writing,omitempty"`
}

const pollPause = 500 * time.Millisecond

// Run follows until ctx ends, which is not an error. It first writes the entries that it has fetched.
func (f *Follower) Run(ctx context.Context) error {
	server, err := f.Connect()
	if err != nil {
		return err
	}
	at, err := f.resume()
	if err != nil {
		return err
	}
	for reached, renewed := false, false; ctx.Err() == nil; {
		feed, err := server.Feed(ctx, at.Cursor)
		refusal, refused := errors.AsType[*client.Error](err)
		_, network := errors.AsType[net.Error](err)
		switch {
		case err == nil:
			at, err = f.write(at, feed)
			if err != nil {
				return err
			}
			reached, renewed = true, false
		case ctx.Err() != nil:
			return nil
		case refused && refusal.Status == http.StatusUnauthorized && !renewed:
			server, err = f.Connect()
			if err != nil {
				return err
			}
			renewed = true
		case reached && (network || errors.Is(err, io.ErrUnexpectedEOF) || (refused && refusal.Status >= http.StatusInternalServerError)):
			f.Away(err)
		default:
			return fmt.Errorf("cannot go on from %s: %w", f.State, err)
		}
		if !feed.More {
			select {
			case <-ctx.Done():
			case <-time.After(pollPause):
			}
		}
	}
	return nil
}

// resume reads the state and undoes an interrupted write. It also saves the state, so that
// an unwritable state file is an error before anything is exported.
func (f *Follower) resume() (at savedState, err error) {
	saved, err := os.ReadFile(f.State)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return at, err
	}
	var fields map[string]json.RawMessage
	if len(saved) > 0 && (json.Unmarshal(saved, &at) != nil || json.Unmarshal(saved, &fields) != nil || fields["cursor"] == nil) {
		return at, fmt.Errorf("%s is not a state file of spoor export --follow; without it the export starts from the first entry", f.State)
	}
	if f.Output != "" {
		f.Output, err = filepath.Abs(f.Output)
		if err != nil {
			return at, err
		}
		if state, _ := filepath.Abs(f.State); state == f.Output {
			return at, errors.New("the state and the output must be different files")
		}
	}
	if info, err := os.Stat(f.Output); err == nil && at.Writing && at.Output == f.Output && info.Size() > at.Size {
		if err := os.Truncate(f.Output, at.Size); err != nil {
			return at, err
		}
	}
	at = savedState{Cursor: at.Cursor}
	return at, f.save(at)
}

func (f *Follower) save(at savedState) error {
	text, err := json.Marshal(at)
	if err == nil {
		err = keyfile.Replace(f.State, append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("save the state: %w", err)
	}
	return nil
}

func (f *Follower) write(at savedState, feed client.Feed) (next savedState, err error) {
	if feed.Cursor == at.Cursor {
		return at, nil
	}
	var lines []byte
	for _, entry := range feed.Entries {
		lines = append(append(lines, entry.JSON...), '\n')
	}
	if len(lines) > 0 && f.Output != "" {
		err = f.appendToFile(at, lines)
	} else if len(lines) > 0 {
		_, err = f.Stdout.Write(lines)
	}
	if err != nil {
		return at, err
	}
	next = savedState{Cursor: feed.Cursor}
	return next, f.save(next)
}

// appendToFile opens the file each time, so that it can be rotated.
func (f *Follower) appendToFile(at savedState, lines []byte) (err error) {
	file, err := os.OpenFile(f.Output, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if err := f.save(savedState{at.Cursor, f.Output, info.Size(), true}); err != nil {
		return err
	}
	if _, err := file.Write(lines); err != nil || !info.Mode().IsRegular() {
		return err
	}
	return file.Sync()
}
