package auditlog_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/uuid"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/platform/metrics"
	"spoor/internal/server"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
)

// logged makes a call, and returns the one entry that logs it.
func logged(s *Server, c Client, path string, status int) *fhir.Node {
	s.T.Helper()
	id := uuid.NewString()
	answer := c.With("X-Request-Id", id, "AORTA-ID", "initialRequestID="+id+";requestID="+id).Get(path).Is(status)
	Lacks(s.T, answer.Body, `"valueString":"`+id)
	entries := s.Chief().Search("request-id=" + id)
	if len(entries) != 1 {
		s.T.Fatalf("%s was logged %d times", path, len(entries))
	}
	OK(s.T, profiles.Own.Check(entries[0], profiles.PartiesOf(entries[0])).Err())
	return entries[0]
}

func describe(entry *fhir.Node) string {
	text := Texts(entry, "subtype", "code")[0] + " " + entry.Value("outcomeDesc")[:3]
	for _, subject := range profiles.PartiesOf(entry).Subjects() {
		text += " " + strings.TrimSpace(profiles.KindOf(subject.System)+" "+subject.Value+subject.Literal)
	}
	if profiles.Confidential(entry) {
		text += " confidential"
	}
	return text
}

func TestEveryReadIsLogged(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		actie := s.Writer().Post(Acties, Actie(t)).Is(201).Tree()
		both, secret := "/"+actie.Value("actieId"), "/"+s.Writer().Create(Events, Event(t, Confidential...))
		bobs := "/" + s.Writer().Create(Events, Event(t, Ann, Bob))
		s.Writer().Create(MAGDA, Registratie(t))
		vng := s.Scoped("bewerking/read:normal inzage/read:normal")
		const ann, bob = " BSN " + Ann, " BSN " + Bob
		const person = "?objecttype=persoon&soortObjectId=BSN&objectId=" + Ann + "&beginDatum=2000-01-01&eindDatum=2100-01-01"
		for _, c := range []struct {
			Client
			path, want string
		}{
			{s.Patient(Ann), Events, "search-type 200" + ann},
			{s.Patient(Ann), Events + both, "read 200" + ann},
			{s.Patient(Ann), Events + bobs, "read 404" + bob},
			{s.Patient(Ann), Events + secret, "read 404" + ann + " confidential"},
			{s.Patient(Ann), Events + "?patient.identifier=" + Bob, "search-type 403" + bob},
			{s.Patient(Ann), Events + "?date=x", "search-type 400" + ann},
			{s.Officer(), Events + "?outcome=0", "search-type 200"},
			{s.Officer(), Events + "?patient.identifier=" + Ann + "," + profiles.BSN + "|" + Bob, "search-type 200" + bob + ann},
			{s.Officer(), Events + "?patient.identifier=12345678&_summary=count", "search-type 200 BSN 012345678"},
			{s.Officer(), Events + "?entity.identifier=1aaa000", "search-type 200 NRPLAAT 1AAA000"},
			{s.Officer(), Events + "?patient=Patient/42", "search-type 200 Patient/42"},
			{s.Officer(), Events + "?patient.identifier=a+b%01|%02", "search-type 200 a%20b\uFFFD \uFFFD"},
			{s.Officer(), Events + both, "read 200" + ann + bob},
			{s.Officer(), Events + both + "/_history", "history-instance 200" + ann + bob},
			{s.Officer(), Events + "/none", "read 404"},
			{s.Chief(), Events + "?patient.identifier=" + Ann, "search-type 200" + ann + " confidential"},
			{s.Writer(), Events + "?patient.identifier=" + Ann, "search-type 403" + ann},
			{s.Writer(), Events + bobs, "read 403" + bob},
			{vng, Acties + person + "&vertrouwelijkheid=normaal", "search-type 200" + ann},
			{vng, Acties + person, "search-type 403" + ann},
			{vng, Acties + both, "read 200" + ann + bob},
			{s.Scoped("bewerking/read:confidential"), Acties + person, "search-type 200" + ann + " confidential"},
			{vng, "/api/v1/verwerkte-objecten" + person, "search-type 200" + ann},
			{vng, Texts(actie, "verwerkteObjecten", "url")[1], "read 200" + bob},
			{s.Writer(), Texts(actie, "verwerkteObjecten", "url")[1], "read 403" + bob},
		} {
			var status int
			Must(fmt.Sscan(strings.Fields(c.want)[1], &status))(t)
			Equal(t, c.path, describe(logged(s, c.Client, c.path, status)), c.want)
		}
	})
}

func TestTheEntryOfAReadTellsWhoAskedWhat(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	query := Events + "?patient.identifier=" + Ann + "&agent.identifier=medewerker-0417"
	entry := logged(s, s.Officer(), query, 200)
	encoded := base64.StdEncoding.EncodeToString([]byte(query))
	Contains(t, entry.JSON(), `"code":"110101"`, `"action":"R"`, "officer-7", "90000017", encoded)
	Lacks(t, s.Patient(Ann).Get(Events+"/"+entry.Value("id")).Is(200, "90000017").Body, "officer-7", encoded)

	inzage := s.Scoped("inzage/read:normal").With("OIN", "00000001000000003000", "VerwerkingsactiviteitUrl", "https://var.example.org/1")
	const objecten = "/api/v1/verwerkte-objecten?objecttype=persoon&soortObjectId=BSN&objectId=" + Bob + "&beginDatum=2000-01-01&eindDatum=2100-01-01"
	inzage.Get(objecten).Is(200, `"count":0`)
	inzage.Get(objecten).Is(200, `"count":1`, `"afnemerId":"00000001000000003000"`, `"verwerkingsactiviteitUrlAfnemer":"https://var.example.org/1"`)
	inzage.With("OIN", "12").Get(objecten).Is(400, `"name":"OIN"`)
}

// gated is a real store whose appends can be held up or made to fail.
type gated struct {
	store.Store
	before func(entries int) error
}

type gatedLog struct {
	store.FullLog
	*gated
}

func (g *gated) Tenant(ctx context.Context, name string) (store.Log, error) {
	log, err := store.OpenFull(ctx, g.Store, name)
	return gatedLog{log, g}, err
}

func (g gatedLog) Append(ctx context.Context, entries []store.Entry) ([]bool, error) {
	if err := g.before(len(entries)); err != nil {
		return nil, err
	}
	return g.FullLog.Append(ctx, entries)
}

func gatedLogOn(t *testing.T, settings Settings, before func(int) error) (*auditlog.Log, *metrics.Metrics, *auth.Caller) {
	settings["data"] = t.TempDir()
	c := Must(config.Load(config.Sources{Flags: settings}))(t)
	s, m := Must(server.OpenStore(t.Context(), c, server.Create, slog.Default()))(t), metrics.New()
	t.Cleanup(func() { OK(t, s.Close()) })
	return auditlog.New(&gated{s, before}, c, m, slog.Default()), m, &auth.Caller{ClientID: "c", Tenants: []string{"default"}, Scopes: scope.SystemRead | scope.SystemWrite}
}

func appendEvent(t *testing.T, log *auditlog.Log, id store.ID) error {
	by, event := auditlog.Author{Tenant: "default", Source: store.FromFHIR, Sender: "c"}, JSON(t, Event(t))
	_, err := log.Append(t.Context(), by, Must(log.Prepare(by, id, event, profiles.PartiesOf(event)))(t))
	return err
}

func TestAReadThatCannotBeLoggedFails(t *testing.T) {
	t.Parallel()
	OnBothStores(t, func(t *testing.T, settings Settings) {
		var failure error
		log, _, caller := gatedLogOn(t, settings, func(int) error { return failure })
		id := uuid.New()
		OK(t, appendEvent(t, log, id))
		failure = store.ErrUnavailable
		view, reading := Must(auditlog.ViewOf(caller))(t), func() *auditlog.Reading { return log.NewReading(auditlog.Request{Caller: caller}) }
		_, getErr := reading().Get(t.Context(), view, id)
		_, historyErr := reading().History(t.Context(), view, id, 0)
		_, searchErr := reading().Search(t.Context(), view, auditlog.Criteria{}, auditlog.Paging{Count: 1})
		eachErr := reading().Each(t.Context(), view, auditlog.Criteria{}, auditlog.NewestFirst, func(*auditlog.Entry) error { return fmt.Errorf("an entry was shown") })
		Equal(t, "errors", fmt.Sprint(getErr, historyErr, searchErr, eachErr), fmt.Sprint(failure, failure, failure, failure))
	})
}

func TestWritersShareOneWriteAndAFullQueueRefuses(t *testing.T) {
	t.Parallel()
	OnBothStores(t, func(t *testing.T, settings Settings) {
		settings["limits-queue"] = "20"
		var writes atomic.Int32
		open := make(chan struct{})
		log, m, _ := gatedLogOn(t, settings, func(int) error { writes.Add(1); <-open; return nil })
		write := func() error { return appendEvent(t, log, uuid.New()) }
		var writers sync.WaitGroup
		writers.Go(func() { OK(t, write()) })
		Eventually(t, "the first is at the store", func() bool { return writes.Load() == 1 })
		for range 20 {
			writers.Go(func() { OK(t, write()) })
		}
		Eventually(t, "the others wait", func() bool { return testutil.ToFloat64(m.Queued) == 20 })
		Equal(t, "one more", fmt.Sprint(write()), auditlog.ErrQueueFull.Error())
		close(open)
		writers.Wait()
		Equal(t, "writes to the store", writes.Load(), 2)
	})
}

func TestAWriteThatTheStoreRefusesDoesNotFailTheOthersInItsGroup(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	open := make(chan struct{})
	// The first call holds the queue up. The second has a group of three, of which the fourth call has one.
	log, m, _ := gatedLogOn(t, Settings{}, func(int) error {
		call := calls.Add(1)
		<-open
		if call == 2 || call == 4 {
			return fmt.Errorf("refused")
		}
		return nil
	})
	var writers sync.WaitGroup
	var failed atomic.Int32
	write := func() {
		if appendEvent(t, log, uuid.New()) != nil {
			failed.Add(1)
		}
	}
	writers.Go(write)
	Eventually(t, "the first is at the store", func() bool { return calls.Load() == 1 })
	for range 3 {
		writers.Go(write)
	}
	Eventually(t, "the others wait", func() bool { return testutil.ToFloat64(m.Queued) == 3 })
	close(open)
	writers.Wait()
	Equal(t, "failed writes", failed.Load(), 1)
}
