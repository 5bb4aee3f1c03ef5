package auditlog

import (
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/internal/platform/metrics"
	"spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
	"spoor/store/embedded"
)

func TestAWriteThatPollersMayHavePassedIsRefused(t *testing.T) {
	t.Parallel()
	files := testenv.Must(embedded.Open(t.TempDir(), embedded.Options{}))(t)
	settings := config.Default()
	settings.Tenants = []config.Tenant{{Name: "first"}}
	log, by := New(files, &settings, metrics.New(), slog.Default()), Author{"first", store.FromFHIR, "a"}
	t.Cleanup(func() { log.Wait(); testenv.OK(t, files.Close()) })
	event := testenv.JSON(t, testenv.Fixture(t, "aorta-auditevent.json"))
	entry := testenv.Must(log.Prepare(by, uuid.New(), event, profiles.PartiesOf(event)))(t)

	late := entry
	late.Index.Times[store.Stored] = fhir.InstantOf(time.Now().Add(-longestDelay - time.Second))
	_, err := log.Append(t.Context(), by, late)
	testenv.Equal(t, "refused for now", errors.Is(err, store.ErrUnavailable), true)
	testenv.Equal(t, "sent again, it is new", testenv.Must(log.Append(t.Context(), by, entry))(t)[0].Created, true)
}
