// Package spoortest runs the whole server for a test: on a real socket, on
// either store, and trusting a stand-in issuer.
package spoortest

import (
	"context"
	"log/slog"
	"maps"
	"net"
	"strings"
	"sync"
	"testing"

	"spoor/internal/auth/scope"
	"spoor/internal/config"
	"spoor/internal/core/seal"
	"spoor/internal/server"
	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
)

// Settings are flags of spoor serve, without their dashes.
type Settings map[string]string

// Server is a running Spoor. Its tenants are first, second and care, which requires the AORTA profile.
type Server struct {
	T      *testing.T
	URL    string
	Issuer *Issuer
	Config *config.Config
	Store  store.Store
	Log    *Buffer // the process log
	// Check, if set, is called with every answer to a client that is made after it was set.
	Check func(*Response)
	// Stop ends the server; the end of the test does too.
	Stop func()

	settings Settings
}

// Buffer collects text from several goroutines.
type Buffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *Buffer) Write(text []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(text)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// OnBothStores runs a test on the embedded store and on MongoDB, with the settings that choose it.
func OnBothStores(t *testing.T, test func(*testing.T, Settings)) {
	t.Run("embedded", func(t *testing.T) { test(t, Settings{}) })
	t.Run("mongo", func(t *testing.T) { test(t, Settings{"mongo": testenv.MongoURI(t)}) })
}

// Each runs a test against a new server on each store. The two subtests run in parallel,
// after the calling function has returned.
func Each(t *testing.T, settings Settings, test func(*testing.T, *Server)) {
	OnBothStores(t, func(t *testing.T, onStore Settings) {
		maps.Copy(onStore, settings)
		t.Parallel()
		test(t, Start(t, onStore))
	})
}

// Start runs a server. In the settings, {issuer} stands for the issuer's URL and {self} for the server's.
func Start(t *testing.T, settings Settings) *Server { return StartWith(t, NewIssuer(t), settings) }

// StartWith is Start with an issuer that exists already.
func StartWith(t *testing.T, issuer *Issuer, settings Settings) *Server {
	return start(t, issuer, withDefaults(t, settings), nil)
}

func withDefaults(t *testing.T, settings Settings) Settings {
	all := Settings{
		"data":    t.TempDir(),
		"tenants": "[{name: first, magda_client_ids: [dev, loket]}, {name: second}, {name: care, require_aorta_profile: true}]",
		"issuers": "[{issuer: '{issuer}', audience: '" + Audience + "', tenants: [first, second, care], scopes: [" + strings.ReplaceAll(scope.All.String(), " ", ", ") + "]}]",
	}
	maps.Copy(all, settings)
	return all
}

// Twin starts another instance with the same settings, keys and store.
func (s *Server) Twin() *Server {
	twin := start(s.T, s.Issuer, s.settings, nil)
	twin.Check = s.Check
	return twin
}

// TwinOrSelf is Twin on MongoDB. On the embedded store, which serves one instance, it returns s.
func (s *Server) TwinOrSelf() *Server {
	if s.Embedded() {
		return s
	}
	return s.Twin()
}

// start gives the server its store through wrap, unless that is nil.
func start(t *testing.T, issuer *Issuer, settings Settings, wrap func(store.Store) store.Store) *Server {
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	s := &Server{T: t, URL: "http://" + listener.Addr().String(), Issuer: issuer, Log: new(Buffer), settings: settings}
	flags := map[string]string{}
	for name, value := range settings {
		flags[name] = strings.NewReplacer("{issuer}", issuer.URL, "{self}", s.URL).Replace(value)
	}
	s.Config = testenv.Must(config.Load(config.Sources{Flags: flags}))(t)
	logger := slog.New(slog.NewJSONHandler(s.Log, nil))
	s.Store = testenv.Must(server.OpenStore(t.Context(), s.Config, server.Create, logger))(t)
	if wrap != nil {
		s.Store = wrap(s.Store)
	}
	service := testenv.Must(server.New(t.Context(), s.Config, s.Store, "test", logger))(t)

	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- service.Serve(ctx, listener) }()
	s.Stop = sync.OnceFunc(func() {
		httpClient.CloseIdleConnections() // Shutdown waits five seconds for a connection that never carried a request
		cancel()
		testenv.OK(t, <-ended)
		testenv.OK(t, s.Store.Close())
		testenv.Lacks(t, s.Log.String(), "panic", `"status":500`)
	})
	t.Cleanup(s.Stop)
	s.URL += s.Config.PathPrefix
	return s
}

// Embedded reports whether the server runs on the embedded store.
func (s *Server) Embedded() bool {
	_, is := s.Store.(*embedded.Store)
	return is
}

// Verify waits until the first tenant is sealed, and verifies it.
func (s *Server) Verify() (result seal.Result, faults []string) {
	ctx := s.T.Context()
	log := testenv.Must(s.Store.Tenant(ctx, "first"))(s.T)
	testenv.Eventually(s.T, "all is sealed", func() bool {
		_, leaves, err := log.Unsealed(ctx, 1)
		return err == nil && len(leaves) == 0
	})
	v := seal.Verification{
		Tenant: "first", Log: log, Keys: testenv.Must(seal.ReadPublicKeys(s.Config.Seal.PublicKeys))(s.T),
		Report: func(fault string) { faults = append(faults, fault) },
	}
	result = testenv.Must(v.Run(ctx))(s.T)
	return result, faults
}
