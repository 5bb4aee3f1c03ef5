package auth

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"spoor/internal/test/testenv"
)

func TestTheTokenCacheIsBoundedAndForgetsWhatHasExpired(t *testing.T) {
	t.Parallel()
	var cache tokenCache
	cache.put("expired", new(Caller), time.Now().Add(-time.Second))
	testenv.Equal(t, "an expired token is known", cache.get("expired") != nil, false)
	for n := range cachedTokens + 1 {
		cache.put(strconv.Itoa(n), &Caller{User: strconv.Itoa(n)}, time.Now().Add(time.Hour))
	}
	testenv.Equal(t, "most are kept, and not all", len(cache.entries) > cachedTokens/2 && len(cache.entries) <= cachedTokens, true)
	testenv.Equal(t, "the newest", cache.get(strconv.Itoa(cachedTokens)).User, strconv.Itoa(cachedTokens))
}

func TestATokenIsCachedUntilItExpiresAndForAMinuteAtMost(t *testing.T) {
	t.Parallel()
	for valid, kept := range map[time.Duration]time.Duration{20 * time.Second: 20 * time.Second, time.Hour: time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			var cache tokenCache
			cache.put("token", new(Caller), time.Now().Add(valid))
			time.Sleep(kept - time.Millisecond)
			testenv.Equal(t, "known just before the end", cache.get("token") != nil, true)
			time.Sleep(time.Millisecond)
			testenv.Equal(t, "known at the end", cache.get("token") != nil, false)
		})
	}
}
