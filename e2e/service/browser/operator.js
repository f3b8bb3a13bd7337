// An operator's visit to the web UI. browser_test.go starts the restores, and checks how they end.
import assert from 'node:assert/strict';
import { chromium } from 'playwright-core';

const { CHROMIUM, UI, NAME, HELD, EXPENSIVE, CAPPED, SLEEPING } = process.env;
const patience = 120_000;

const browser = await chromium.launch({
  executablePath: CHROMIUM,
  args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
});
const page = await browser.newPage({ viewport: { width: 1400, height: 1200 } });
page.setDefaultTimeout(patience);

const open = (id) => page.goto(`${UI}/namespaces/default/workflows/${encodeURIComponent(id)}`);
const click = (role, name) => page.getByRole(role, { name }).filter({ visible: true }).first().click();

// The UI draws each piece of Markdown in a frame of its own. This returns the one with a text.
async function markdown(text, refresh = async () => {}) {
  let seen = [];
  for (const limit = Date.now() + patience; Date.now() < limit; await page.waitForTimeout(300)) {
    seen = [];
    for (const frame of page.frames().slice(1)) {
      const shown = await frame.evaluate(() => ({ text: document.body.innerText, html: document.body.innerHTML })).catch(() => null);
      if (shown?.text.includes(text)) return shown;
      seen.push(shown?.text);
    }
    await refresh();
  }
  assert.fail(`${page.url()} does not show "${text}", but ${JSON.stringify(seen)}`);
}

async function details(text) {
  await click('tab', 'User Metadata');
  return markdown(text, () => page.waitForTimeout(1000).then(() => page.keyboard.press('r')));
}

async function signal(name, data) {
  await click('button', 'More Actions');
  await click('menuitem', 'Send a Signal');
  await click('button', 'Select a signal');
  await click('option', name);
  if (data) await page.getByRole('textbox', { name: 'Data' }).filter({ visible: true }).fill(data);
  await submit('Submit', '/signal/');
}

async function submit(button, path) {
  const [response] = await Promise.all([page.waitForResponse((r) => r.url().includes(path)), click('button', button)]);
  assert.equal(response.status(), 200);
}

try {
  await open(`${SLEEPING}/part-1`);
  await markdown('Bulk: ready in 5-12 h');
  await open(SLEEPING);
  await markdown('3 objects in GLACIER, bulk');
  const { text } = await details('3 thawing');
  assert.match(text, /Restoring[^]*Tiers: bulk for 3 in GLACIER[^]*Cost: .* USD spent, .* quoted[^]*Next check: \d{4}-/);
  await click('button', 'Request Cancellation');
  await submit('Confirm', '/cancel');

  await open(EXPENSIVE);
  assert.match((await details('Needs approval')).text, /Send a Signal › approve/);
  await signal('approve');

  await open(CAPPED);
  assert.match((await details('Needs approval')).text, /above the cap of 0.001 USD[^]*{"max_cost": "0.03"}/);
  await signal('approve', '{"max_cost": "7"}');

  await open(HELD);
  for (const shown of [await details('Holding'), await markdown('Restore s3://')]) {
    assert.ok(shown.text.includes(`s3://archive/${NAME} and 1 more`), shown.text);
    assert.doesNotMatch(shown.html, /<img|<a |<em>a|<code>b/);
  }
  await signal('release');
  assert.match((await details('Partial')).text, /thaw retry [^]*1 ready, 1 failed/);
} finally {
  await browser.close();
}
