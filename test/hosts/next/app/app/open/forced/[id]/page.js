export { default } from '../../cached/[id]/page.js';

export const generateStaticParams = () => [];
export const dynamic = 'force-dynamic';
