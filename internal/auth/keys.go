package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/time/rate"

	"spoor/internal/config"
)

// keySource keeps an issuer's public keys. It reads them again when they are
// old, and, at a limited rate, when a token names a key that it lacks. While
// the issuer is away the keys that it has stay in use.
type keySource struct {
	settings config.Issuer
	logger   *slog.Logger
	current  atomic.Pointer[keySet]

	refreshing sync.Mutex
	onUnknown  *rate.Limiter
	onMissing  *rate.Limiter // before the first success, and while the keys are old
}

type keySet struct {
	keyfunc.Keyfunc
	read time.Time
}

const keyLifetime = time.Hour

func newKeySource(settings config.Issuer, logger *slog.Logger) (*keySource, error) {
	s := &keySource{
		settings: settings, logger: logger,
		onUnknown: rate.NewLimiter(rate.Every(10*time.Second), 2), onMissing: rate.NewLimiter(1, 2),
	}
	if settings.JWKSFile != "" {
		if err := s.read(context.Background()); err != nil {
			return nil, fmt.Errorf("keys of issuer %s: %w", settings.Issuer, err)
		}
	}
	return s, nil
}

func (s *keySource) lookup(ctx context.Context, token *jwt.Token) (any, error) {
	keys := s.current.Load()
	if keys == nil {
		if keys = s.refresh(ctx, nil, s.onMissing); keys == nil {
			return nil, fmt.Errorf("%w: the keys of its issuer cannot be read", ErrUnavailable)
		}
	} else if time.Since(keys.read) > keyLifetime && s.refreshing.TryLock() {
		s.refreshing.Unlock()
		go s.refresh(ctx, keys, s.onMissing)
	}
	key, err := keys.KeyfuncCtx(ctx)(token)
	if err != nil {
		key, err = s.refresh(ctx, keys, s.onUnknown).KeyfuncCtx(ctx)(token)
	}
	if err != nil {
		return nil, errors.New("its issuer has no such key")
	}
	return key, nil
}

// refresh reads the keys, unless another request has done so since seen.
func (s *keySource) refresh(ctx context.Context, seen *keySet, limit *rate.Limiter) *keySet {
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	if s.current.Load() == seen && limit.Allow() {
		if err := s.read(context.WithoutCancel(ctx)); err != nil {
			s.logger.Warn("cannot read an issuer's keys", "issuer", s.settings.Issuer, "error", err)
			limit.AllowN(time.Now(), int(limit.Tokens())) // those who waited for this attempt do not each make another
		}
	}
	return s.current.Load()
}

func (s *keySource) read(ctx context.Context) error {
	document, err := s.document(ctx)
	if err != nil {
		return err
	}
	keys, err := keyfunc.NewJWKSetJSON(document)
	if err != nil {
		return err
	}
	s.current.Store(&keySet{keys, time.Now()})
	return nil
}

func (s *keySource) document(ctx context.Context) ([]byte, error) {
	if s.settings.JWKSFile != "" {
		return os.ReadFile(s.settings.JWKSFile)
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	address := s.settings.JWKSURL
	if address == "" {
		var err error
		if address, err = discover(ctx, s.settings.Issuer); err != nil {
			return nil, err
		}
	}
	return fetch(ctx, address)
}

// discover finds jwks_uri by RFC 8414, which puts the well-known part before
// the issuer's path, and else where many servers put it: after.
func discover(ctx context.Context, issuer string) (string, error) {
	const wellKnown = "/.well-known/oauth-authorization-server"
	base := strings.TrimRight(issuer, "/")
	u, err := url.Parse(base)
	if err != nil {
		return "", err
	}
	var failures []error
	for _, address := range []string{u.Scheme + "://" + u.Host + wellKnown + u.EscapedPath(), base + wellKnown, base + "/.well-known/openid-configuration"} {
		var metadata struct {
			Issuer  string `json:"issuer"`
			JWKSURI string `json:"jwks_uri"`
		}
		document, err := fetch(ctx, address)
		if err == nil {
			err = json.Unmarshal(document, &metadata)
		}
		switch {
		case err != nil:
			failures = append(failures, err)
		case metadata.Issuer != issuer:
			failures = append(failures, fmt.Errorf("%s is about issuer %q", address, metadata.Issuer))
		case !config.Trustworthy(metadata.JWKSURI):
			failures = append(failures, fmt.Errorf("%s gives no https jwks_uri", address))
		default:
			return metadata.JWKSURI, nil
		}
	}
	return "", errors.Join(failures...)
}

var keyClient = &http.Client{CheckRedirect: func(next *http.Request, via []*http.Request) error {
	if len(via) > 5 || !config.Trustworthy(next.URL.String()) {
		return errors.New("refused a redirect")
	}
	return nil
}}

func fetch(ctx context.Context, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := keyClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close() //nolint:errcheck // only read from
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: status %d", address, response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, 1<<20))
}
