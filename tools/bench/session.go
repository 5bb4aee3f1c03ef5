package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	driver "go.mongodb.org/mongo-driver/v2/mongo/options"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/test/sample"
	"spoor/profiles"
	"spoor/tools/internal/harness"
)

// setup says which server a session runs.
type setup struct {
	binary, mongo string
	flags         []string
	prefix        figure // of its figures; "" for this version on the embedded store
}

func (o *options) current() setup { return setup{binary: o.spoor} }

// session is one server on a new store. The server may be stopped and started again.
type session struct {
	*options
	setup           setup
	site            *harness.Site
	server          *harness.Server // nil while it is stopped
	metrics         string          // the URL of its metrics listener
	peak            float64         // its peak memory in MB, over all starts
	results         results
	seed            uint64
	tenant          string
	system, officer string         // a token with every scope, and one that only reads
	patientTokens   map[int]string // by patient; signing thousands takes seconds
	stored          int            // entries that the server has acknowledged, or must have logged
	filled          int            // how many of those fill stored
	about           patients       // the patients of those entries
}

func (s *session) add(name figure, value float64) { s.results.add(s.setup.prefix+name, value) }

func withSession(o *options, r results, seed uint64, kind setup, work func(*session) error) error {
	return harness.WithSite(kind.binary, func(site *harness.Site) error {
		s := &session{
			options: o, setup: kind, site: site, results: r, seed: seed << 16,
			tenant: "bench-" + strconv.FormatInt(time.Now().UnixMilli(), 36), patientTokens: map[int]string{},
		}
		s.system = site.Token(auth.DevToken{Scopes: scope.All &^ scope.PatientRead, Tenant: s.tenant})
		s.officer = site.Token(auth.DevToken{Scopes: scope.SystemRead, Tenant: s.tenant})
		err := s.start()
		if err == nil {
			err = work(s)
		}
		return errors.Join(err, s.stop(), s.dropDatabase())
	})
}

func (s *session) start() error {
	metrics, err := harness.FreeAddress()
	if err != nil {
		return err
	}
	server, err := s.site.Serve(context.Background(), append([]string{
		"--mongo", s.setup.mongo, "--tenants", "[{name: " + s.tenant + "}]", "--metrics-listen", metrics, "--metrics-profiling",
		"--review-on-demand=" + strconv.FormatBool(!s.signals),
	}, s.setup.flags...)...)
	if err == nil {
		s.server, s.metrics = server, "http://"+metrics
	}
	return err
}

// stop first checks that everything was stored.
func (s *session) stop() error {
	if s.server == nil {
		return nil
	}
	defer func() { s.server = nil }()
	countErr := errors.Join(s.server.Resume(), s.checkCount())
	peak, err := s.server.PeakMemory()
	s.peak = max(s.peak, peak)
	return errors.Join(countErr, err, s.server.Stop())
}

func (s *session) dropDatabase() error {
	if s.setup.mongo == "" {
		return nil
	}
	ctx := context.Background()
	client, err := mongo.Connect(driver.Client().ApplyURI(s.setup.mongo))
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
	return new(harness.Client).Call(context.Background(), "GET "+url, token, nil)
}

func (s *session) checkCount() error {
	body, err := get(s.server.URL+events+"?_summary=count", s.system)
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

// metric returns the value of the first series that starts with a text, and whether there is one.
func (s *session) metric(series string) (value float64, found bool, err error) {
	metrics, err := get(s.metrics+"/metrics", "")
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + `\S* (\S+)$`).FindSubmatch(metrics)
	if err != nil || match == nil {
		return 0, false, err
	}
	value, err = strconv.ParseFloat(string(match[1]), 64)
	return value, true, err
}

// tokensOf returns a token for each patient or, of more than 5,000, for an even spread.
func (s *session) tokensOf(about patients) (tokens []string) {
	const most = 5000
	for n := about.from; n < about.to; n += max((about.to-about.from)/most, 1) {
		if s.patientTokens[n] == "" {
			patient := fhir.Identifier{System: profiles.BSN, Value: sample.BSN(n)}
			s.patientTokens[n] = s.site.Token(auth.DevToken{Scopes: scope.PatientRead, Patient: patient, Tenant: s.tenant})
		}
		tokens = append(tokens, s.patientTokens[n])
	}
	return tokens
}
