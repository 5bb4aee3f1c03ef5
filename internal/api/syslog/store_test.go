package syslog_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/internal/server"
	"spoor/internal/test/mongoproxy"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

// refusingStore fails a write if refuse returns an error for the body of one of its entries.
type refusingStore struct {
	store.Store
	refuse func(body string) error
}

func (s refusingStore) Tenant(ctx context.Context, name string) (store.Log, error) {
	log, err := store.OpenFull(ctx, s.Store, name)
	return refusingLog{log, s.refuse}, err
}

type refusingLog struct {
	store.FullLog
	refuse func(body string) error
}

func (l refusingLog) Append(ctx context.Context, entries []store.Entry) ([]bool, error) {
	for _, entry := range entries {
		if entry.Source != "atna" {
			continue
		}
		if err := l.refuse(entry.Body); err != nil {
			return nil, err
		}
	}
	return l.FullLog.Append(ctx, entries)
}

// startRefusing runs a server on a refusingStore, with the settings of an ordinary one.
func startRefusing(t *testing.T, refuse func(body string) error) *Server {
	s := Start(t, Settings{"syslog": tcpAndUDP})
	s.Stop()
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	s.URL, s.Log = "http://"+listener.Addr().String(), new(Buffer)
	logger := slog.New(slog.NewJSONHandler(s.Log, nil))
	s.Store = refusingStore{Must(server.OpenStore(t.Context(), s.Config, server.Create, logger))(t), refuse}
	service, ended := Must(server.New(t.Context(), s.Config, s.Store, "test", logger))(t), make(chan error)
	ctx, cancel := context.WithCancel(t.Context())
	go func() { ended <- service.Serve(ctx, listener) }()
	s.Stop = sync.OnceFunc(func() {
		cancel()
		OK(t, errors.Join(<-ended, s.Store.Close()))
	})
	t.Cleanup(s.Stop)
	s.Anonymous().Get("/readyz").Is(200)
	return s
}

const badUser = "Refused User"

// sendAround sends a message with n others on each side at once, so that they share a batch.
func sendAround(t *testing.T, s *Server, n int, middle string) {
	others := strings.Repeat(counted(message(t)), n)
	send(t, dial(t, "tcp", s.Listeners()[0]), others+counted(middle)+others)
}

func TestAMessageThatTheStoreRefusesDoesNotBlockTheOthers(t *testing.T) {
	t.Parallel()
	isUnreadable := func(body string) bool { return strings.Contains(body, "unreadable-message") }
	asAudit := func(body string) bool { return strings.Contains(body, badUser) && !isUnreadable(body) }
	withText := func(body string) bool { return strings.Contains(body, badUser) }
	inAnyForm := func(body string) bool { return withText(body) || isUnreadable(body) }
	unknown := errors.New("an error of no known kind")
	for name, c := range map[string]struct {
		refuses func(body string) bool
		err     error
		around  int      // good messages on each side of it
		kept    []string // in the unreadable-message entry, if there is one
	}{
		"too large, it is kept as unreadable":                  {asAudit, store.ErrTooLarge, 10, []string{"over the storage limit", badUser}},
		"too large as unreadable too, its text is left out":    {withText, store.ErrTooLarge, 10, []string{"its first 0 bytes are kept"}},
		"too large in every form, it is counted":               {inAnyForm, store.ErrTooLarge, 10, nil},
		"refused for another reason, it is kept as unreadable": {asAudit, unknown, 0, []string{unknown.Error(), badUser}},
		"refused as unreadable too, its text is left out":      {withText, unknown, 0, []string{"its first 0 bytes are kept"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startRefusing(t, func(body string) error {
				if c.refuses(body) {
					return c.err
				}
				return nil
			})
			sendAround(t, s, c.around, message(t, "Renée Voorbeeld", badUser))
			if c.kept == nil {
				Eventually(t, "it is counted", func() bool { return dropped(s, "refused") == 1 })
			}
			s.Stop() // which fails if a message is still being tried
			again := s.Twin()
			Equal(t, "entries", []int{count(again, audits), count(again, unreadable)}, []int{2 * c.around, min(len(c.kept), 1)})
			again.Chief().Get(Events+"?"+unreadable).Is(200, c.kept...)
		})
	}
}

func TestAFaultOfTheWholeStoreIsWaitedOut(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		err        error
		failures   int32
		unreadable int
	}{
		"the store is unavailable":                   {store.ErrUnavailable, 3, 0},
		"the store does not answer in time":          {context.DeadlineExceeded, 3, 0},
		"every form fails, with an unknown error":    {errors.New("cannot open the tenant"), 9, 0},
		"the fault ends just before a fallback form": {errors.New("cannot open the tenant"), 5, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var attempts atomic.Int32
			s := startRefusing(t, func(string) error {
				if attempts.Add(1) <= c.failures {
					return c.err
				}
				return nil
			})
			send(t, dial(t, "tcp", s.Listeners()[0]), counted(message(t)))
			Eventually(t, "the fault is over", func() bool { return attempts.Load() > c.failures })
			await(s, audits, 1)
			Equal(t, "unreadable and dropped", []int{count(s, unreadable), dropped(s, "refused")}, []int{c.unreadable, 0})
		})
	}
}

func TestAMessageThatIsTooLargeOnceMappedIsKeptAsUnreadable(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"syslog": tcpAndUDP, "limits-entry-bytes": "13000000"})
	// The entry keeps a message of this size in base64, which takes 16 MiB.
	sendAround(t, s, 10, message(t, "</AuditMessage>", "<!--"+strings.Repeat("x", 12<<20)+"--></AuditMessage>"))
	await(s, audits, 20)
	await(s, unreadable, 1)
	s.Chief().Get(Events+"?"+unreadable).Is(200, "over the storage limit", "its first 65536 bytes are kept")
}

func TestAMessageThatMongoDBRefusesIsKeptAsUnreadable(t *testing.T) {
	t.Parallel()
	uri := mongoproxy.Before(t, LocalMongoURI(t), func(c mongoproxy.Command, forward func() bson.Raw) bson.Raw {
		if c.Name == "insert" && bytes.Contains(c.Raw, []byte(badUser)) && !bytes.Contains(c.Raw, []byte("unreadable-message")) {
			return mongoproxy.Refusal(10334, "BSONObjectTooLarge", "object is too large")
		}
		return forward()
	})
	s := Start(t, Settings{"syslog": tcpAndUDP, "mongo": uri})
	sendAround(t, s, 10, message(t, "Renée Voorbeeld", badUser))
	await(s, audits, 20)
	await(s, unreadable, 1)
	s.Chief().Get(Events+"?"+unreadable).Is(200, "BSONObjectTooLarge", badUser)
}
