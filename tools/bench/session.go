package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	driver "go.mongodb.org/mongo-driver/v2/mongo/options"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/test/sample"
	"spoor/profiles"
)

// server tells what a session runs.
type server struct {
	binary, mongo string
	prefix        figure // of its figures
}

func (o *options) current() server { return server{binary: o.spoor} }

// session is one server on a new store.
type session struct {
	*options
	server           server
	results          results
	seed             uint64
	dir, tenant      string
	address, metrics string
	process          *exec.Cmd
	peak             float64 // its memory in MB, over all starts
	signer           *auth.DevSigner
	system, officer  string   // a token with every scope, and one that only reads
	stored           int      // entries that the server has acknowledged, or must have logged
	madeUp           int      // those that fill stored
	about            patients // whom those are about
	tokens           map[patients][]string
}

func (s *session) add(name figure, value float64) { s.results.add(s.server.prefix+name, value) }

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

func withSession(o *options, r results, seed uint64, kind server, work func(*session) error) (err error) {
	s := &session{options: o, results: r, seed: seed << 16, server: kind, tokens: map[patients][]string{}, tenant: "bench-" + strconv.FormatInt(time.Now().UnixMilli(), 36)}
	if s.dir, err = os.MkdirTemp("", "spoor-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop(), os.RemoveAll(s.dir), s.dropDatabase()) }()
	if err := s.start(); err != nil {
		return err
	}
	return work(s)
}

func (s *session) start() (err error) {
	var addressErr, metricsErr error
	s.address, addressErr = freeAddress()
	s.metrics, metricsErr = freeAddress()
	processLog, logErr := os.Create(filepath.Join(s.dir, "process.log"))
	s.signer, err = auth.NewDevSigner(s.dir)
	if err := errors.Join(err, addressErr, metricsErr, logErr); err != nil {
		return err
	}
	defer processLog.Close() //nolint:errcheck // the server has its own handle
	if s.system, err = s.signer.Sign(auth.DevToken{Scopes: scope.All &^ scope.PatientRead, Tenant: s.tenant, TTL: 24 * time.Hour}); err != nil {
		return err
	}
	if s.officer, err = s.signer.Sign(auth.DevToken{Scopes: scope.SystemRead, Tenant: s.tenant, TTL: 24 * time.Hour}); err != nil {
		return err
	}
	process := exec.Command(s.server.binary, "serve", "--dev", "--data", s.dir, "--listen", s.address, "--mongo", s.server.mongo,
		"--tenants", "[{name: "+s.tenant+"}]", "--metrics-listen", s.metrics, "--metrics-profiling")
	if !s.signals && s.server.prefix != release {
		process.Args = append(process.Args, "--review-on-demand")
	}
	process.Stderr = processLog
	if err := process.Start(); err != nil {
		return err
	}
	s.process = process
	return s.awaitReady()
}

func (s *session) awaitReady() (err error) {
	for range 200 {
		if _, err = get("http://"+s.address+"/readyz", ""); err == nil {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	return err
}

// stop first checks that everything was stored.
func (s *session) stop() error {
	if s.process == nil {
		return nil
	}
	defer func() { s.process = nil }()
	countErr := s.checkCount()
	peak, err := peakMemory(s.process.Process.Pid)
	s.peak = max(s.peak, peak)
	return errors.Join(countErr, err, s.process.Process.Signal(syscall.SIGTERM), s.process.Wait())
}

func (s *session) dropDatabase() error {
	if s.server.mongo == "" {
		return nil
	}
	ctx := context.Background()
	client, err := mongo.Connect(driver.Client().ApplyURI(s.server.mongo))
	if err != nil {
		return err
	}
	names, err := client.ListDatabaseNames(ctx, bson.D{})
	for _, name := range names {
		if strings.HasSuffix(name, "_"+s.tenant) {
			err = errors.Join(err, client.Database(name).Drop(ctx))
		}
	}
	return errors.Join(err, client.Disconnect(ctx))
}

func get(url, token string) ([]byte, error) {
	request, err := http.NewRequest(http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close() //nolint:errcheck // only read from
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", url, response.Status)
	}
	return io.ReadAll(response.Body)
}

func (s *session) checkCount() error {
	body, err := get("http://"+s.address+"/fhir/R4/AuditEvent?_summary=count", s.system)
	if err != nil {
		return err
	}
	bundle, err := fhir.ParseJSON(string(body), fhir.Limits{})
	if total := bundle.Value("total"); err == nil && total != strconv.Itoa(s.stored) {
		err = fmt.Errorf("the log has %s entries, and should have %d", total, s.stored)
	}
	s.stored++ // this search was logged too
	return err
}

var lagMetric = regexp.MustCompile(`(?m)^spoor_sealing_lag_seconds\S* (\S+)$`)

func (s *session) sealingLag() (seconds float64, err error) {
	metrics, err := get("http://"+s.metrics+"/metrics", "")
	found := lagMetric.FindSubmatch(metrics)
	if found == nil {
		return 0, errors.Join(errors.New("the metrics have no sealing lag"), err)
	}
	return strconv.ParseFloat(string(found[1]), 64)
}

// patientTokens gives a token for each patient or, of very many, for an even spread.
func (s *session) patientTokens(about patients) (tokens []string, err error) {
	const most = 5000
	if tokens = s.tokens[about]; tokens != nil { // signing them takes seconds
		return tokens, nil
	}
	for n := about.from; n < about.to && err == nil; n += max((about.to-about.from)/most, 1) {
		var token string
		token, err = s.signer.Sign(auth.DevToken{
			Scopes: scope.PatientRead, Patient: fhir.Identifier{System: profiles.BSN, Value: sample.BSN(n)}, Tenant: s.tenant, TTL: 24 * time.Hour,
		})
		tokens = append(tokens, token)
	}
	if err == nil {
		s.tokens[about] = tokens
	}
	return tokens, err
}
