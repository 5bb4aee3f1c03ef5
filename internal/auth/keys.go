package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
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
	failing  atomic.Bool // the last attempt to read the keys failed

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
	if err != nil && s.failing.Load() { // the issuer may have a new key
		return nil, fmt.Errorf("%w: its key is not known, and the keys of its issuer cannot be read", ErrUnavailable)
	} else if err != nil {
		return nil, errors.New("its issuer has no such key")
	}
	return key, nil
}

// refresh reads the keys, unless another request has done so since seen.
func (s *keySource) refresh(ctx context.Context, seen *keySet, limit *rate.Limiter) *keySet {
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	if s.current.Load() == seen && limit.Allow() {
		err := s.read(context.WithoutCancel(ctx))
		if s.failing.Store(err != nil); err != nil {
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
	keys, err := s.usableKeys(document)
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
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	if s.settings.JWKSURL != "" {
		return fetch(ctx, s.settings.JWKSURL)
	}
	metadata, err := Discover(ctx, s.settings.Issuer)
	if err != nil {
		return nil, err
	}
	return fetch(ctx, metadata.JWKSURI)
}

// publicKey has the members of a JWK that verify a signature. Certificates and
// their thumbprints are left out: they add nothing, and issuers encode them loosely.
type publicKey struct {
	Type      string `json:"kty"`
	ID        string `json:"kid,omitempty"`
	Use       string `json:"use,omitempty"`
	Algorithm string `json:"alg,omitempty"`
	Curve     string `json:"crv,omitempty"`
	N         string `json:"n,omitempty"`
	E         string `json:"e,omitempty"`
	X         string `json:"x,omitempty"`
	Y         string `json:"y,omitempty"`
}

func parseKeys(keys ...publicKey) (keyfunc.Keyfunc, error) {
	document, err := json.Marshal(map[string][]publicKey{"keys": keys})
	if err != nil {
		return nil, err
	}
	return keyfunc.NewJWKSetJSON(document)
}

// usableKeys skips the keys for encryption and those that it cannot read, as RFC
// 7517, section 5, asks. A set without any other is valid, and verifies nothing.
func (s *keySource) usableKeys(document []byte) (keyfunc.Keyfunc, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(document, &set); err != nil || set.Keys == nil {
		return nil, errors.New(`this is not a JWK Set: it must be a JSON object with a list "keys"`)
	}
	var usable []publicKey
	for _, text := range set.Keys {
		var key publicKey
		err := json.Unmarshal(text, &key)
		if key.Use == "enc" {
			continue
		} else if err == nil {
			_, err = parseKeys(key)
		}
		if err != nil {
			s.logger.Info("skipped a key that Spoor cannot use", "issuer", s.settings.Issuer, "kid", key.ID, "kty", key.Type, "crv", key.Curve, "reason", err)
			continue
		}
		usable = append(usable, key)
	}
	if len(usable) == 0 {
		if s.settings.JWKSFile != "" && s.current.Load() == nil && len(set.Keys) > 0 {
			return nil, fmt.Errorf("%s has no key that Spoor can verify signatures with", s.settings.JWKSFile)
		}
		s.logger.Warn("an issuer has no key that Spoor can verify signatures with", "issuer", s.settings.Issuer)
	}
	return parseKeys(usable...)
}
