<script>
  import { applyAction, enhance } from '$app/forms';
  import { getSalaries } from '$lib/salaries.remote.js';

  const { data } = $props();
  let text = $state('Welcome');

  function show({ result }) {
    if (result.type === 'success') text = result.data.text;
    else applyAction(result);
  }

  async function ask() {
    text = await getSalaries().catch((error) => `Remote ${error.status}: ${error.body.message}`);
  }
</script>

<h1>{text}</h1>
<form method="post" action="/payroll" use:enhance={() => show}>
  <input type="hidden" name="_csrf" value={data.token} />
  <button>Save</button>
</form>
<button onclick={ask}>Ask</button>
